import { runtime } from '../../samu.config';
import { Checkout } from '../../services/checkout';

export async function POST() {
  return Response.json({ id: (await runtime.start(Checkout)).id });
}
