/** The most messages that a claim carries. */
export const INBOX_PAGE = 1000;

/** The size, in characters, past which a batch or a page of messages takes nothing more. */
export const BATCH_CHARS = 2 ** 21;
