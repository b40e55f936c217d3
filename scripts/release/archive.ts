import { join } from "node:path";
import { zipSync } from "fflate";
import { create } from "tar";
import { compile, programName } from "./compile.ts";
import { thirdPartyNotices } from "./notices.ts";
import { CACHE } from "./packages.ts";
import { inScratch } from "./scratch.ts";

const NOTICES = "THIRD-PARTY-NOTICES.txt";

/**
 * Writes one target's archive and returns its name. The name has no version,
 * so that install.sh can ask for the latest without looking it up.
 */
export function writeArchive(
  directory: string,
  target: string,
  version: string,
): Promise<string> {
  const isZip = target.startsWith("windows");
  const name = `starlogz-server-${target}.${isZip ? "zip" : "tar.gz"}`;
  const program = programName("starlogz-server", target);

  return inScratch(CACHE, async (cwd) => {
    await compile({ outfile: join(cwd, program), target, version });
    await Bun.write(join(cwd, NOTICES), await thirdPartyNotices());

    const file = join(directory, name);
    if (isZip) {
      const read = (entry: string) => Bun.file(join(cwd, entry)).bytes();
      await Bun.write(
        file,
        zipSync({
          [program]: await read(program),
          [NOTICES]: await read(NOTICES),
        }),
      );
    } else {
      await create({ cwd, file, gzip: true, portable: true }, [
        program,
        NOTICES,
      ]);
    }
    return name;
  });
}
