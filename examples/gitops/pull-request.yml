# A GitHub Actions workflow: save it as .github/workflows/virtloop.yml in the repository of your manifests.
# It validates every pull request, and posts the plan as a comment.
name: virtloop
on: pull_request
permissions: { contents: read, pull-requests: write }
jobs:
  plan:
    # A runner that has virtloop and gh, and reaches the host. Whoever opens a pull request can then run code
    # with that access, so keep the repository private.
    runs-on: self-hosted
    steps:
      - uses: actions/checkout@v4
      - run: virtloop validate vms
      - name: Plan
        run: virtloop plan vms --owner default --prune -o markdown > plan.md
        env:
          LIBVIRT_DEFAULT_URI: ${{ vars.LIBVIRT_URI }}
      - name: Comment, also on a plan that is stalled
        if: ${{ !cancelled() && hashFiles('plan.md') != '' }}
        run: gh pr comment "$NUMBER" --body-file plan.md
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
