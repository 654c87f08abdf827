/** Something that the issuer will not do. The message names the cause and the remedy. */
export class IssuerError extends Error {}
