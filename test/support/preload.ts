import { afterAll } from "bun:test";
import fc from "fast-check";
import { cleanUp } from "./cleanup.ts";

fc.configureGlobal({ seed: Number(process.env.TEST_SEED ?? 20_260_101) });
afterAll(cleanUp);
