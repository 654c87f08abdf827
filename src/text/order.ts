/** The same in every locale, which a status that must not change depends on. */
export function compareText(one: string, other: string): number {
  return Number(one > other) - Number(one < other);
}
