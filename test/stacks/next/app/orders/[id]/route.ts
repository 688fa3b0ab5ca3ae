// app/orders/[id]/route.ts
import { toResponse } from 'samu/http';
import { withContext } from 'samu/plugins';
import { FindOrder } from '../../../services/orders';

export async function GET(_request: Request, { params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  return toResponse(await withContext({ user: 'u1' }, () => FindOrder.call({ id })));
}
