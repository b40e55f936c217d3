import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { referencePages } from "../../scripts/reference.ts";
import { SETTING_NAMES } from "../../src/server/settings.ts";
import { ROOT } from "../support/binary.ts";

const PAGES = ["README.md", ...new Bun.Glob("docs/*.md").scanSync(ROOT)];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

test("the reference is what the operations give", () => {
  for (const [page, text] of Object.entries(referencePages()))
    expect(read(page)).toBe(text);
});

test("the configuration page names every setting", () => {
  const page = read("docs/configuration.md");

  expect(SETTING_NAMES.filter((name) => !page.includes(`\`${name}\``))).toEqual(
    [],
  );
});

test("every link between pages leads to a file, and to a heading in it", () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );

  for (const page of PAGES) {
    const prose = read(page).replace(/```[\s\S]*?```|`[^`\n]*`/g, "");
    for (const [link, file, anchor] of prose.matchAll(
      /\]\((?!https?:)([^)#]*)#?([^)]*)\)/g,
    )) {
      const target = file ? join(dirname(page), file) : page;
      const leads =
        existsSync(join(ROOT, target)) &&
        (!anchor || anchorsOf(target).includes(anchor));
      expect({ page, link, leads }).toEqual({ page, link, leads: true });
    }
  }
});
