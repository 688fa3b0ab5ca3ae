import { toResponse } from 'samu/http';
import { withContext } from 'samu/plugins';
import { runtime } from '../../samu.config';
import { SendReceipt } from '../../services/orders';

export async function POST(request: Request) {
  const { email } = await request.json();
  const starting = withContext({ user: 'u2' }, () => runtime.for(SendReceipt).start({ email }));
  return starting.then(({ id }) => Response.json({ id }), toResponse);
}
