import { Service } from 'samu';
import { CommandError, InvokerError, pipeline, when, wrapErrors } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, thrower } from '../support/services.js';

const Base = Service.use(wrapErrors);
const cause = new Error('boom');

describe.each(modes)('a $mode service', ({ define, call }) => {
  const errorOf = (Class) => call(Class).catch((error) => error);

  test.each([cause, 'text', undefined])('wraps a thrown %o', async (thrown) => {
    const Broken = define(Base, thrower(thrown));
    const error = await errorOf(Broken);
    expect(error).toBeInstanceOf(CommandError);
    expect([error.cause, error.command]).toEqual([thrown, expect.any(Broken)]);
  });

  test.each([Service, Base])('names the step and the pipeline, and wraps only once', async (Parent) => {
    const Broken = define(Parent, thrower(cause));
    const Flow = pipeline(
      define(Service, () => 1),
      Broken,
    ).use(wrapErrors);
    const error = await errorOf(Flow);
    expect(error).toBeInstanceOf(InvokerError);
    expect(error).toMatchObject({
      message: 'Job threw: boom',
      command: expect.any(Broken),
      invoker: expect.any(Flow),
    });
    expect(error.cause).toBe(cause);
  });

  test('names the pipeline where no step threw', async () => {
    const error = await errorOf(
      pipeline(
        when(
          thrower(cause),
          define(Service, () => 1),
        ),
      ).use(wrapErrors),
    );
    expect(error.command).toBe(error.invoker);
  });

  test('leaves a failure and a UsageError alone', async () => {
    expect((await call(define(Base, () => false))).isFailure).toBe(true);
    expect(await errorOf(define(Base, () => new Service()))).toEqual(misuse('NOT_EXECUTED'));
  });
});
