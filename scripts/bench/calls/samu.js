import { attr, Service } from '../samu.js';

class Add extends Service.attributes({ a: attr(), b: attr() }) {
  async run() {
    return this.a + this.b;
  }
}

export const subject = Add;
export { callServices as loop } from '../loops.js';
