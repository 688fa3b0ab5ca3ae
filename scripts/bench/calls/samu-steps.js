import { attr, pipeline, Service } from '../samu.js';

class First extends Service.attributes({ a: attr(), b: attr() }) {
  async run() {
    return { c: this.a + this.b };
  }
}

class Second extends Service.attributes({ c: attr() }) {
  async run() {
    return { d: this.c + 1 };
  }
}

class Third extends Service.attributes({ d: attr() }) {
  async run() {
    return { e: this.d + 1 };
  }
}

class Fourth extends Service.attributes({ e: attr() }) {
  async run() {
    return { f: this.e - 2 };
  }
}

class Fifth extends Service.attributes({ f: attr() }) {
  async run() {
    return this.f;
  }
}

export const subject = pipeline(First, Second, Third, Fourth, Fifth);
export { callServices as loop } from '../loops.js';
