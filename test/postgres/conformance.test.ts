import { postgres } from 'samu/postgres';
import { describe } from 'vitest';
import { conforms } from '../support/conforms.js';
import { usePostgres } from '../support/postgres.js';

describe('postgres', () => {
  const db = usePostgres();
  conforms(() => postgres(db.url, { schema: db.newSchema() }));
});
