import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A loopback proxy whose connections can be cut, and which can lose the answer to a command that arrived. `port` may be a function. */
export async function startProxy(port) {
  const sockets = new Set();
  let loseAnswerTo;
  const server = createServer((near) => {
    const far = connect(typeof port === 'function' ? port() : port, '127.0.0.1');
    let isDoomed = false;
    near.on('data', (data) => {
      if (loseAnswerTo && data.includes(loseAnswerTo)) [isDoomed, loseAnswerTo] = [true, undefined];
      far.write(data);
    });
    far.on('data', (data) => (isDoomed && !data.includes('NOSCRIPT') ? near.destroy() : near.write(data)));
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay());
      socket
        .on('error', () => undefined)
        .on('close', () => [near, far].forEach((each) => sockets.delete(each.destroy())));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    port: server.address().port,
    cut,
    loseAnswerTo: (text) => (loseAnswerTo = text),
    isArmed: () => loseAnswerTo !== undefined,
    close: () => (server.close(), cut()),
  };
}
