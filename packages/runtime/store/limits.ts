/** The most messages that a claim carries. */
export const INBOX_PAGE = 1000;

/** The size past which one read or write takes nothing more. Where counting is costly, a character counts as a byte. */
export const BATCH_BYTES = 2 ** 21;

/** The size past which a page of a list ends early. */
export const PAGE_BYTES = 2 ** 25;
