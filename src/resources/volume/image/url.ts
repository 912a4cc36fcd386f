/** Without the password and the query, which may hold a token. */
export function publicUrl(address: string | URL): string {
  const { origin, pathname } = new URL(address);
  return origin + pathname;
}
