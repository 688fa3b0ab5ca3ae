declare const { afterEach, describe, test }: typeof import('node:test');
