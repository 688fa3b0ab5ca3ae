import ts from 'typescript';

/** What the compiler says of some files, with the project's settings but a user's usual strictness. */
export function diagnose(files) {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const program = ts.createProgram(files, {
    ...options,
    declaration: false,
    noImplicitOverride: false,
    exactOptionalPropertyTypes: false,
  });
  return files.flatMap((file) =>
    ts
      .getPreEmitDiagnostics(program, program.getSourceFile(file))
      .map(({ messageText }) => ({ file, text: ts.flattenDiagnosticMessageText(messageText, '\n') })),
  );
}
