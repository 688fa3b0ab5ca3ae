import { execFile } from 'node:child_process';

/** Runs a program to its end. It never rejects: the exit code is part of the answer. */
export function run(command, args, options = {}) {
  // What npm tells its own scripts would steer an npm that a test starts.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD)/.test(name)),
  );
  return new Promise((resolve) => {
    execFile(
      command,
      args,
      { maxBuffer: 2 ** 26, ...options, env: { ...env, ...options.env } },
      (error, stdout, stderr) => resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** Gives a program's output, or throws it. */
export async function output(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}
