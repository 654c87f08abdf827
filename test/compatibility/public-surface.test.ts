// `npm run generate` adds new names to public-surface.txt. Never take a released one out: put it back in the code.
import { expect, it } from "vitest";
import { listedNames, presentNames } from "../../scripts/generate/public-surface.js";

it("has every name of the public surface, and no other", async () => {
  const [listed, present] = [listedNames(), await presentNames()];
  const gone = listed.filter((name) => !present.includes(name));
  expect(gone, "Users' programs rely on these names. Put them back.").toEqual([]);
  const unlisted = present.filter((name) => !listed.includes(name));
  expect(unlisted, "These names are new. Run: npm run generate").toEqual([]);
});
