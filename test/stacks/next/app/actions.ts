// app/actions.ts
'use server';

import { ServiceFailedError } from 'samu';
import { withContext } from 'samu/plugins';
import { runtime } from '../samu.config';
import { SendReceipt } from '../services/orders';

export async function sendReceipt(_previous: string, form: FormData) {
  const email = String(form.get('email'));
  try {
    const { id } = await withContext({ user: 'u1' }, () => runtime.start(SendReceipt, { email }));
    return id;
  } catch (error) {
    if (error instanceof ServiceFailedError) return error.outcome.status;
    throw error;
  }
}
