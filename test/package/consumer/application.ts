// Reads the library through its emitted declarations alone.
import { attr, Service } from 'samu';
import { find, FindTodo, Import, labels, Longer, plain, Shout, TodoPolicy } from './out/library.js';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const found = await find(1);
exactly<'ok' | 'notFound' | 'invalid' | 'locked' | 'failure' | 'error'>()(found.status);
if (found.isSuccess) exactly<{ todo: string }>()(found.result);
exactly<'locked' | undefined>()(new TodoPolicy({ id: 1 }).whyCant('find'));
exactly<string>()(await Shout.unwrap({ todo: '' }, { quiet: true }));
exactly<{ todo: string }[]>()(await Longer.unwrap({ id: 1, ids: [2] }));
exactly<number>()(new Import().data.count);
// @ts-expect-error it is async
FindTodo.of(1).executeSync();

export class Own extends Service.attributes({ n: attr<number>() }).use(labels).use(plain) {
  run() {
    return this.label(this.context?.user ?? Own.describe());
  }
}
exactly<string>()(Own.callSync({ n: 1 }).result);
exactly<Own>()(new Own({ n: 1 }).withAttributes({ n: 2 }));
// @ts-expect-error n is missing
Own.callSync();
