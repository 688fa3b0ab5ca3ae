import { toResponse } from 'samu/http';
import { runtime } from '../../../samu.config';

export async function GET(_request: Request, { params }: { params: Promise<{ id: string }> }) {
  return runtime.wait((await params).id).then(({ result }) => Response.json({ result }), toResponse);
}
