import type { Command } from "commander";
import { generateKeyFile } from "../../identity/credentials/signing-key.ts";
import { AppError } from "../../platform/errors.ts";
import { createPrivateFile } from "../../platform/files.ts";

export function addKeygen(program: Command): void {
  program
    .command("keygen")
    .description("make an ES384 signing key for http --jwk-path")
    .option("--output <path>", "the file to create (default: standard output)")
    .action(keygen);
}

async function keygen({ output }: { output?: string }): Promise<void> {
  const { text, kid } = await generateKeyFile();
  const fingerprint = `Fingerprint: SHA256:${kid}`;

  if (output === undefined) {
    console.log(text.trimEnd());
    console.error(fingerprint);
    return;
  }

  if (!(await createPrivateFile(output, text))) {
    throw new AppError(
      "conflict",
      `${output} exists, and keygen never overwrites a key. Choose another --output.`,
    );
  }
  console.log(fingerprint);
}
