// The shared refusals and warnings name flags. On a page they name the form's fields.
const REWORDINGS: readonly [RegExp, string][] = [
  [/Give a later --expires, or backdate it with --issued-at\./, "Choose a later last day."],
  [/Give --expires never\./, 'Choose the term "Never expires".'],
  [/give --starts (\d{4}-\d\d-\d\d)\S*\.$/, "set the first day to $1."],
  [/Give --limit (.+)=N, or "omit" for N if none is meant\./, 'Give a number for $1, or "none" if none is meant.'],
  [/Give --limit .+, with "omit" for N to grant none\./, 'Give each a number, or "none".'],
  [/To grant none, give .+=omit\./, 'To grant none, give "none".'],
  [/ For a tier that is not listed, give --features too\./, ""],
  [/To give its customer a new license all the same, add --force\./, "Issue a new license instead."],
  [/Renew that one, or add --force\./, "Renew that one."],
  [/Say which is meant with --customer\./, "Keep the customer's name as it is for this renewal."],
  [/Add --lineage\.$/, "To revoke it too, go back and include the earlier and later licenses."],
  [/Give them new ids with "signet-issuer renew .*"\./, 'Renew them with the term "Same end as now", for new ids.'],
  [/ (See "signet-issuer list"|"signet-issuer list" shows it)\./, ""],
  [/, which "signet status" shows the customer\./, ". Ask the customer for the one that Signet shows them."],
];

export function inFormWords(message: string): string {
  const text = REWORDINGS.reduce((each, [pattern, words]) => each.replace(pattern, words), message);
  return /"signet-issuer |--keys-dir|with --key|sign command/.test(text)
    ? `${text} That is a job for whoever keeps the signing keys.`
    : text;
}
