import { afterAll, expect, test } from "bun:test";
import {
  databasesServer,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";
import { httpsHost } from "../support/https-host.ts";
import { RICH_SCHEMA } from "../support/rich-schema.ts";

const host = httpsHost();
afterAll(host.stop);
const server = await fileDatabasesServer({}, host.network);
const shop = await newProject(server);

let count = 0;
async function importing(fields, name = undefined) {
  name ??= (await shop.workspace(`w${count++}`)).id;
  return {
    name,
    ...(await shop.api(`POST /workspaces/${name}/schema`, fields)).body,
  };
}
const definitionOf = async (name) =>
  (await shop.must(`GET /workspaces/${name}`)).schema;

const TABLES = [
  {
    name: "Orders",
    columns: [
      { name: "id", type: "SERIAL", primary_key: true },
      {
        name: "customer",
        type: "int",
        nullable: false,
        references: { table: "customers", on_delete: "cascade" },
      },
      {
        name: 'état"; DROP TABLE customers; --',
        type: "text",
        default: "'new'",
      },
    ],
    indexes: [{ columns: ["customer"] }],
  },
  {
    name: "customers",
    columns: [
      { name: "id", data_type: "INTEGER", constraint: "PRIMARY KEY" },
      { name: "email", type: "text", unique: true },
      { name: "last_order", type: "int", references: "Orders(id)" },
    ],
  },
];

test.each(["ecommerce", "saas", "blog", "fintech"])(
  "the %s template is imported once, and makes a tenant",
  async (template) => {
    const first = await importing({ source: "template", template });
    expect(first).toMatchObject({ http_status: 200, skipped: [], errors: [] });
    expect(first.created.length).toBeGreaterThanOrEqual(3);

    const again = await importing({ source: "template", template }, first.name);
    expect(again).toMatchObject({
      created: [],
      skipped: first.created,
      details: { statements_executed: 0, statements_failed: 0 },
    });
    await shop.tenant(template, first.name);
    expect(
      await shop.query(first.name, template, `TABLE ${first.created.at(-1)}`),
    ).toEqual([]);
  },
);

test("JSON tables may refer to each other, and their names stay names", async () => {
  const { name, ...reply } = await importing({
    source: "json",
    tables: TABLES,
  });
  expect(reply).toMatchObject({
    created: ["Orders", "customers"],
    errors: [],
    details: { statements_executed: 5 },
  });

  const { tables } = await shop.must(`GET /workspaces/${name}/schema`);
  expect(
    tables[0].columns.map((column) => [column.name, column.constraint]),
  ).toEqual([
    ["id", "PRIMARY KEY"],
    ["customer", "REFERENCES customers(id) ON DELETE CASCADE"],
    [TABLES[0].columns[2].name, undefined],
  ]);
});

test("a workspace's own schema can be given as JSON", async () => {
  const original = await importing({
    source: "template",
    template: "ecommerce",
  });
  const { tables } = await shop.must(`GET /workspaces/${original.name}/schema`);
  const copy = await importing({ source: "json", tables });

  const columnsOf = (some) =>
    some.map(({ name, columns }) => [
      name,
      columns.map((column) => [column.name, column.type, column.default]),
    ]);
  expect(copy.errors).toEqual([]);
  expect(
    columnsOf((await shop.must(`GET /workspaces/${copy.name}/schema`)).tables),
  ).toEqual(columnsOf(tables));
});

test("a table that fails is reported and the others are made; a type cannot add a statement", async () => {
  const table = (name, type) => ({ name, columns: [{ name: "c", type }] });
  const reply = await importing({
    source: "json",
    tables: [
      table("a", "nonsense"),
      table("b", "int"),
      table("c", "int); DROP TABLE b; CREATE TABLE d (e int"),
    ],
  });

  expect(reply.created).toEqual(["b"]);
  expect(reply.errors).toEqual([
    expect.stringContaining('type "nonsense" does not exist'),
    expect.stringContaining("multiple commands"),
  ]);
  for (const [fields, error] of [
    [{ source: "json" }, "tables: required when source is json."],
    [
      { source: "template", template: "shop" },
      "ecommerce, saas, blog, fintech",
    ],
    [
      {
        source: "json",
        tables: [
          { name: "t", columns: [{ name: "c", type: "int", primary: true }] },
        ],
      },
      '"primary"',
    ],
    [{ source: "json", tables: [table("é".repeat(32), "int")] }, "63 bytes"],
  ]) {
    expect((await importing(fields, reply.name)).error).toContain(error);
  }
});

test("a URL gives the same tables however the file was saved, and its faults are named", async () => {
  const { name } = await importing({ source: "json", tables: TABLES });
  const text = JSON.stringify({ tables: TABLES }, null, 2).replaceAll(
    "\n",
    "\r\n",
  );
  for (const body of [
    JSON.stringify(TABLES),
    `\uFEFF${text}`,
    Buffer.from(`\uFEFF${text}`, "utf16le"),
    Buffer.from(text, "latin1"),
  ]) {
    const copy = await importing({
      source: "url",
      url: host.publish(() => new Response(body)).url,
    });
    expect(await definitionOf(copy.name)).toEqual(await definitionOf(name));
  }

  for (const [respond, error] of [
    [() => new Response("<html>"), "it is not JSON"],
    [() => Response.json({ table: [] }), "tables: required"],
    [() => Response.redirect("/elsewhere"), "HTTP 302"],
    [() => new Response(" ".repeat(1_100_000)), "limit of 1024 KiB"],
  ]) {
    expect(
      (await importing({ source: "url", url: host.publish(respond).url }, name))
        .error,
    ).toContain(error);
  }
});

test("another database's schema is copied whole, and then makes a tenant", async () => {
  await shop.workspace("source", RICH_SCHEMA, { mode: "control" });
  const connection = {
    type: "postgresql",
    ...shop.login(),
    host: "db.test",
    database: "source_workspace",
    sslmode: "require",
  };
  const { name, errors, created } = await importing({
    source: "database",
    connection,
  });

  expect(errors).toEqual([]);
  expect(created).toContain("events_2030");
  const definition = await definitionOf(name);
  expect(definition).toEqual(await definitionOf("source"));
  for (const part of [
    "CREATE POLICY own",
    "CREATE TRIGGER usual",
    "security_invoker",
    "INHERITS (users)",
    "START 10 ",
    "FORCE ROW LEVEL",
    "COMMENT ON COLUMN",
    "CREATE DOMAIN cents",
    'COLLATE "C"',
    "users_named",
  ]) {
    expect(definition.join("\n")).toContain(part);
  }

  await shop.tenant("copied", name);
  expect(
    await shop.query(
      name,
      "copied",
      "INSERT INTO users (name) VALUES ('ada') RETURNING id, shout, ticket",
    ),
  ).toEqual([[1, "ADA", 100]]);
  expect(
    (
      await importing(
        {
          source: "database",
          connection: { ...connection, password: "wrong" },
        },
        name,
      )
    ).error,
  ).toContain("password authentication failed");
});

test("outside addresses pass the guard: nothing on this machine is reached", async () => {
  await using guarded = await databasesServer();
  const owner = await newProject(guarded);
  await owner.workspace("app");
  const page = host.publish(() => Response.json(TABLES));
  const database = (changes) => ({
    source: "database",
    connection: { ...owner.login(), database: "app_workspace", ...changes },
  });

  for (const [fields, error] of [
    [database({ host: "127.0.0.1" }), "not at a public address"],
    [database({ host: "localhost" }), "not at a public address"],
    [
      database({ host: guarded.tenants.connection.host }),
      "expected a host name",
    ],
    [database({ type: "mysql" }), "not built"],
    [
      { source: "url", url: page.url.replace("client.test", "localhost") },
      "not at a public address",
    ],
    [{ source: "url", url: `${guarded.url}/health` }, "not an https URL"],
  ]) {
    expect(
      (await owner.api("POST /workspaces/app/schema", fields)).body,
    ).toMatchObject({
      http_status: 400,
      error: expect.stringContaining(error),
    });
  }
  expect(page.hits).toBe(0);
});
