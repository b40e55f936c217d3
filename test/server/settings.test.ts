import { expect, test } from "bun:test";
import { readSettings } from "../../src/server/settings.ts";

test.each([
  [undefined, { host: "localhost", port: 8088 }],
  [" ", { host: "localhost", port: 8088 }],
  [":9000", { host: "", port: 9000 }],
  ["[::1]:8088", { host: "::1", port: 8088 }],
  ["0.0.0.0:80", { host: "0.0.0.0", port: 80 }],
])("HTTP_LISTEN_ADDR=%j", (HTTP_LISTEN_ADDR, listen) => {
  expect(readSettings({ HTTP_LISTEN_ADDR }).listen).toEqual(listen);
});

test.each([
  [{}, "open"],
  [{ HTTP_LISTEN_ADDR: "[::1]:1", SERVER_URL: "http://127.0.0.1:1/" }, "open"],
  [{ HTTP_LISTEN_ADDR: ":8088" }, "invite"],
  [{ SERVER_URL: "https://memory.example.com" }, "invite"],
  [{ SERVER_URL: "https://memory.example.com", SIGNUP: "Open" }, "open"],
])("with %j sign-up is %s", (env, rule) => {
  expect(readSettings(env).signUpRule.isOpen).toBe(rule === "open");
});

test.each([
  ["HTTP_LISTEN_ADDR", "localhost:65536"],
  ["HTTP_LISTEN_ADDR", "http://localhost:8088"],
  ["SERVER_URL", "https://example.com/starlogz"],
  ["ALLOWED_ORIGINS", "*"],
  ["LOG_LEVEL", "loud"],
])("%s=%s is refused by name", (name, value) => {
  expect(() => readSettings({ [name]: value })).toThrow(
    `${name} cannot be "${value}"`,
  );
});
