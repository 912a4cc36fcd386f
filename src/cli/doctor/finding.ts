export interface Finding {
  check: string;
  /** `warn`: some manifests cannot work here. `fail`: none can. */
  result: 'ok' | 'warn' | 'fail';
  message: string;
  remedy?: string;
}
