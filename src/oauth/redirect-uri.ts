import { isLoopback } from "../platform/listen.ts";

/** Schemes that a browser would run or read itself, not hand to an application. */
const BROWSER_SCHEMES =
  /^(javascript|vbscript|data|file|filesystem|blob|about|view-source|ftp|wss?):$/;

/** Why a URI cannot be registered, or nothing if it can. */
export function redirectUriProblem(uri: string): string | undefined {
  const url = URL.parse(uri);
  if (!url || !/^[!-~]{1,2000}$/.test(uri)) return "is not an absolute URI";
  if (BROWSER_SCHEMES.test(url.protocol)) return "has a forbidden scheme";
  if (uri.includes("#")) return "has a fragment";
  if (uri.includes("*")) return "has a wildcard";
  if (url.username || url.password) return "has a user name or password";
  if (url.protocol === "http:" && !isLoopback(url.hostname)) {
    return "must use https, unless it is on localhost";
  }
  return undefined;
}

/** Exact, except that a loopback port may vary (RFC 8252 §7.3). */
export function matchesRedirectUri(registered: string, given: string): boolean {
  const withoutPort = (uri: string): string =>
    uri.replace(
      /^(http:\/\/(?:localhost|127\.0\.0\.1|\[::1\]))(?::\d{1,5})?(?:\/|$|(?=\?))/,
      "$1/",
    );
  return URL.canParse(given) && withoutPort(registered) === withoutPort(given);
}

/** Where a redirect leads, in words for the consent page. */
export function describeDestination(uri: string): {
  place: string;
  isThisComputer: boolean;
} {
  const { protocol, host, hostname } = new URL(uri);
  return /^https?:$/.test(protocol)
    ? { place: host, isThisComputer: isLoopback(hostname) }
    : { place: `${protocol}//${host}`, isThisComputer: true };
}
