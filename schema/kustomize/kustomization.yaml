# Made by `npm run generate` from the schemas.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations: [name-reference.yaml]
