/** Whether a user of this name is no person, but a client's claim: see `adopted/claims.ts`. */
export function isClaimName(name: string): boolean {
  return /^\(restoring \w+ \w+( \w+\.\w+\.\w+\.\w+)+\)$/.test(name);
}
