// What is sent again, merged, lost or left behind.
import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { describe, expect, test } from "vitest";
import { writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";

const listOf = (office: Office) => JSON.parse(office.read("revocations/revocations.json"));

describe.concurrent("show and export", () => {
  test("find a license by its id or its customer, and write the very files that were issued", async () => {
    const office = await Office.open();
    await office.must([
      "issue",
      "--customer",
      "Example Works",
      ..."--customer-id c-1 --days 9 --value a=1.10 --id a".split(" "),
    ]);
    await office.must(["renew", "a", "--customer", "Example Works Ltd", ..."--days 9 --id b".split(" ")]);
    await office.must(["issue", "--customer", "Example Labs", ..."--days 9 --id c".split(" ")]);
    await office.must(["issue", "--customer", "Example Labs", ..."--customer-id c-2 --days 9 --id d".split(" ")]);
    expect(await office.json("show labs")).toHaveLength(2);
    const issued = office.read("licenses/b/license.txt");
    for (const which of ["c-1", "works", "EXAMPLE WORKS"])
      expect(await office.json(["show", which])).toMatchObject([{ licenseId: "a" }, { licenseId: "b" }]);
    expect((await office.must("show a")).stdout).toMatch(/^a: renewed\n[^]*Value a +"1.10"\n[^]*Renewed by +b\n/);
    expect(await office.refusal("show example")).toContain("fits several customers");
    expect(await office.refusal("export nobody")).toContain("No license or customer");

    rmSync(office.path("licenses"), { recursive: true });
    for (let times = 0; times < 2; times++)
      expect(await office.json("export works --keys-dir nowhere")).toMatchObject([{ licenseId: "b" }]);
    expect(office.read("licenses/b/license.txt")).toBe(issued);
    expect((await office.must("export a --out old")).stderr).toContain('Its latest renewal is "b"');
    expect(await office.refusal("export c --out old")).toContain("exists already");
    expect(await office.verdict("old")).toMatchObject({ licenseId: "a" });
  });
});

test.concurrent.for(["--ours", "--theirs"])(
  "two clones issue one id, and a merge that keeps %s loses neither",
  async (side) => {
    const office = await Office.open();
    const git = (...args: string[]) =>
      execFileSync("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], {
        cwd: office.dir,
        stdio: "pipe",
      });
    const commit = () => [git("add", "-A"), git("commit", "-m", "work")];
    git("init", "-b", "one");
    commit();
    git("branch", "other");
    for (const [branch, customer] of [
      ["one", "A"],
      ["other", "B"],
    ] as const) {
      git("checkout", branch);
      await office.must(`issue --customer ${customer} --days 9 --id same`);
      commit();
    }
    expect(() => git("merge", "one")).toThrow();
    git("checkout", side, ".");
    commit();

    const { stdout, stderr } = await office.must("list -o json");
    expect(
      JSON.parse(stdout)
        .map(({ customer }) => customer)
        .sort(),
    ).toEqual(["A", "B"]);
    expect(stderr).toContain('have the same id, "same"');
    for (const customer of ["A", "B"]) {
      await office.must(`export ${customer} --out for-${customer}`);
      expect(await office.verdict(`for-${customer}`)).toMatchObject({ customer });
    }
    expect((await office.must("revoke same --dry-run")).stderr).toContain("revokes them all");
    expect(await office.refusal("renew same --same-expiry")).toContain("Say which");
    for (const customer of ["A", "B"])
      await office.must(`renew same --same-expiry --customer ${customer} --id new-${customer}`);
    expect(await office.refusal("renew same --same-expiry --customer A")).toContain('renewed as "new-A"');
    expect((await office.must("list")).stderr).toBe("");
  },
);

test.concurrent("with the records lost, a list carries on from the last one, or says that clusters will ignore it", async () => {
  const office = await Office.open();
  for (const id of ["a", "b"]) await office.must(`revoke ${id} --unrecorded --reason why-${id}`);
  rmSync(office.path("records"), { recursive: true });
  expect((await office.must("revoke c --unrecorded")).stderr).toBe("");
  expect(listOf(office)).toMatchObject({
    sequence: 3,
    revoked: [{ reason: "why-a" }, { license_id: "b" }, { license_id: "c" }],
  });

  for (const lost of ["records", "revocations"]) rmSync(office.path(lost), { recursive: true });
  expect((await office.must("revoke d --unrecorded")).stderr).toContain("--sequence");
  expect((await office.must("revoke a b c --unrecorded --sequence 40")).stderr).toBe("");
  expect(await office.refusal("revoke --sequence 40")).toContain("The last list is 40");
  await office.must("revoke");
  expect([listOf(office).sequence, listOf(office).revoked.length]).toEqual([41, 4]);
});

test.concurrent("the lock of an issuer that was killed holds nobody up", async () => {
  const office = await Office.open();
  writeFiles(office.dir, { "records/licenses.lock": `${spawnSync("true").pid}\n${hostname()}\n` });
  await Promise.all(["a", "b", "c"].map((id) => office.must(`issue --customer A --days 1 --id ${id}`)));
  expect(readdirSync(office.path("records")).sort()).toEqual(["licenses", "signed"]);
});

test.skipIf(lacksReleasedCommit)(
  "the released issuer and this one take turns in one folder",
  { timeout: 300_000 },
  async () => {
    const [office, released] = [new Office(), { entry: (await releasedBuild()).issuer }];
    for (const line of ["keygen", "product acme"]) await office.must(line, released);
    await office.must("issue --customer A --days 9 --id a", released);
    await office.must("renew a --years 1 --id b");
    await office.must("renew b --days 9 --id c", released);
    for (const call of [{}, released]) {
      expect(await office.refusal("renew b --days 9", call)).toContain('renewed as "c"');
      expect(await office.refusal("issue --customer A --days 9 --id b", call)).toContain("issued already");
    }
    expect(await office.json("list")).toEqual(JSON.parse((await office.must("list -o json", released)).stdout));
  },
);
