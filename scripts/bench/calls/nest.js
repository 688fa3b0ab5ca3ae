import { bus, handlers } from '../nest-application.js';
import { CommandHandler } from '@nestjs/cqrs';

class Add {
  constructor(a, b) {
    this.a = a;
    this.b = b;
  }
}

class AddHandler {
  async execute({ a, b }) {
    return a + b;
  }
}

CommandHandler(Add)(AddHandler);
handlers.push(AddHandler);

export { ready } from '../nest-application.js';
export const subject = Add;

export async function loop(subjects, count) {
  let total = 0;
  for (let i = 0; i < count; i++) total += await bus.execute(new subjects[i % subjects.length](i, 1));
  return total;
}
