/** Made by the build from page/. */
declare module 'virtloop:page' {
  /** The text of each file, by its name. */
  const files: Record<string, string>;
  export default files;
}
