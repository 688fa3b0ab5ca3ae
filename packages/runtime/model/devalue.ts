// devalue promises no stable format between its versions, so one exact version is part of Samu's stored format.
// The build puts its code into this file, and users install nothing.
import * as devalue from 'devalue';

/** Functions by the name of a kind of value. Each is given only what its counterpart made. */
type Converters = Record<string, (value: never) => unknown>;

export const stringify = devalue.stringify as (value: unknown, reducers: Converters) => string;
export const parse = devalue.parse as (text: string, revivers: Converters) => unknown;
