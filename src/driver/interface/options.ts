export interface CallReport {
  /** The procedure, such as `domain.define`. */
  name: string;
  /** From the request to its outcome, with any wait for a free connection. */
  seconds: number;
  failed: boolean;
}

/** Keys and certificates as text (OpenSSH's formats and PEM). Each takes the place of the usual file. */
export interface Credentials {
  sshPrivateKey?: string;
  sshKnownHosts?: string;
  tlsCa?: string;
  tlsCertificate?: string;
  tlsKey?: string;
}

/** All in milliseconds. */
export interface Timing {
  /** For reaching the daemon and its first answer. */
  connect: number;
  /** For a call that libvirt answers by itself, or by asking a guest. */
  call: number;
  /** For starting and stopping, and for work on storage. */
  slowCall: number;
  /** For a call that copies a disk or a guest's memory. */
  bulkCall: number;
  /** A silent daemon is pinged this often, and given up after five pings. */
  keepalive: number;
  /** The longest pause between attempts to reconnect. */
  reconnect: number;
}

export interface ConnectOptions {
  onCall?: (call: CallReport) => void;
  credentials?: Credentials;
  timing?: Partial<Timing>;
  /** Gives up connecting. It does nothing to a driver that has been handed over. */
  signal?: AbortSignal;
}
