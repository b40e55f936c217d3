import { GenericContainer, Wait } from "testcontainers";
import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { POSTGRES_MAJOR } from "../../src/platform/embedded/programs.ts";

/** The official image, with the embedded database's major version and locale. */
export async function startContainer() {
  const password = crypto.randomUUID();
  const container = await new GenericContainer(`postgres:${POSTGRES_MAJOR}`)
    .withEnvironment({
      POSTGRES_PASSWORD: password,
      POSTGRES_INITDB_ARGS:
        "--encoding=UTF8 --locale=C --locale-provider=builtin --builtin-locale=C.UTF-8",
    })
    .withExposedPorts(5432)
    // The image starts PostgreSQL once to set it up, and then for good.
    .withWaitStrategy(Wait.forLogMessage(/ready to accept connections/, 2))
    .start()
    .catch((cause) => {
      throw new Error(
        `TEST_POSTGRES=container needs a running Docker engine: ${cause.message}`,
        { cause },
      );
    });

  return {
    connection: parseConnectionString(
      `host=${container.getHost()} port=${container.getMappedPort(5432)} password=${password}`,
    ),
    release: () => container.stop(),
  };
}
