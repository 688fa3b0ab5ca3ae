'use client';

import { useActionState, useState } from 'react';
import { OrderPolicy } from '../services/order-policy';
import { sendReceipt } from './actions';

export default function Page() {
  const [answer, send] = useActionState(sendReceipt, '');
  const [isShipped, setShipped] = useState(false);
  return (
    <form action={send}>
      <input name="email" />
      <button>Send</button>
      <output>{answer}</output>
      <button type="button" onClick={() => setShipped(true)}>
        Ship
      </button>
      <p>{new OrderPolicy({ isShipped }).whyCant('cancel') ?? 'may cancel'}</p>
    </form>
  );
}
