/** What a `UsageError` is about. A code never changes its meaning; a message may. */
export type UsageCode =
  | 'ALREADY_RUNNING'
  | 'DUPLICATE_ATTRIBUTE'
  | 'HALTED'
  | 'INVALID_ARGUMENT'
  | 'INVALID_DECLARATION'
  | 'MEMBER_CONFLICT'
  | 'MISSING_ATTRIBUTE'
  | 'MISSING_RUN'
  | 'NO_OUTCOME'
  | 'NOT_EXECUTED'
  | 'NOT_SYNC'
  | 'TOO_MANY_ARGUMENTS'
  | 'UNKNOWN_ATTRIBUTE'
  | 'UNKNOWN_OPTION'
  | 'UNKNOWN_PLUGIN'
  | (string & {});
