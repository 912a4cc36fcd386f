/**
 * The Kubernetes client's kubeconfig module imports two names from an index of every generated API class.
 * Taking them from their own files keeps those classes, which are most of the package, out of the bundle.
 * docs/performance.md has the sizes.
 */
export const slimKubernetes = {
  name: 'slim-kubernetes',
  setup(build) {
    build.onLoad({ filter: /@kubernetes[\\/]client-node[\\/]dist[\\/]gen[\\/]index\.js$/ }, () => ({
      contents: "export * from './configuration.js'; export * from './servers.js';",
    }));
  },
};
