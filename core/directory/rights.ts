/** The rights that bear on notes and folders. */
export const RIGHTS = [
  "can-add-subdirectory",
  "can-add-document",
  "can-sync-in",
  "can-remove-node",
  "can-explore-node",
  "can-subscribe-chat",
  "can-subscribe-session",
  "can-join-user",
] as const;

/** The rights to manage accounts and rules. */
export const MANAGEMENT_RIGHTS = [
  "can-query-account-list",
  "can-create-account",
  "can-override-account",
  "can-remove-account",
  "can-query-acl",
  "can-set-acl",
] as const;

/** One of {@linkcode RIGHTS}. */
export type Right = typeof RIGHTS[number];

/** The rights that a node grants or withholds; the others are inherited. */
export type Sheet = Partial<Record<Right, boolean>>;
