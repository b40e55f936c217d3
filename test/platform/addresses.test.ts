import { expect, test } from "bun:test";
import fc from "fast-check";
import {
  clientAddress,
  isPublicAddress,
  parseNetwork,
  subscriberOf,
} from "../../src/platform/addresses.ts";
import { INTERNET } from "../../src/platform/public-fetch.ts";

test("private and special addresses are not public, in any spelling", () => {
  const special =
    `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.0.1 172.16.0.1 192.0.0.1
    192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 2130706433 0x7f.1
    :: ::1 ::ffff:10.0.0.1 ::ffff:7f00:1 ::10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1
    2001:db8::1 fc00::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 localhost`.split(
      /\s+/,
    );
  const open = ["93.184.216.34", "172.32.0.1", "2606:4700::1"];

  expect([...special, ...open].filter(isPublicAddress)).toEqual(open);
  expect(INTERNET.mayConnect).toBe(isPublicAddress);
});

const proxies = ["10.0.0.0/8", "::1"].map(parseNetwork);
const outsider = fc.ipV4().filter((address) => !address.startsWith("10."));
const forged = fc.oneof(fc.string(), fc.array(fc.ipV4()).map(String));

test("X-Forwarded-For from anyone but a trusted proxy is ignored", () => {
  fc.assert(
    fc.property(
      outsider,
      forged,
      (peer, header) => clientAddress(peer, header, proxies) === peer,
    ),
  );
});

test("behind any chain of proxies, nothing that the client writes changes its address", () => {
  const chain = fc.array(
    fc.constantFrom("10.0.0.7", "10.9.9.9:443", "[::1]:80"),
  );
  const peer = fc.constantFrom("10.0.0.1", "::ffff:10.0.0.1", "::1");
  fc.assert(
    fc.property(forged, outsider, chain, peer, (lie, client, hops, last) => {
      expect(
        clientAddress(last, [lie, client, ...hops].join(", "), proxies),
      ).toBe(client);
    }),
  );
});

test("a proxy that names nobody is itself the client", () => {
  expect(clientAddress("10.0.0.1", null, proxies)).toBe("10.0.0.1");
  expect(clientAddress("10.0.0.1", "1.2.3.4, unknown", proxies)).toBe(
    "10.0.0.1",
  );
});

test("an IPv6 subscriber is a /64", () => {
  expect(subscriberOf("2001:db8:0:1::1")).toBe(
    subscriberOf("2001:db8:0:1:f::2"),
  );
  expect(subscriberOf("2001:db8:0:1::1")).not.toBe(
    subscriberOf("2001:db8:0:2::1"),
  );
});
