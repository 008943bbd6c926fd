// Postgres and Gel put a row's values anywhere in a message, quoted or not, and an `assert` may say anything at all.
// So nothing is searched for and removed: only words that are known to be the server's own are kept.

const QUOTED = String.raw`'[^'\n]*'`;
const SQL_NAME = String.raw`"[^"\n]*"`;
const TYPE = String.raw`(?:\w+::)+\w+`;
/** Such as `property 'a' of object type 'default::T'`. */
const SCHEMA_OBJECT = String.raw`[a-z ]+ ${QUOTED}(?: of [a-z ]+ ${QUOTED})*`;
const JSON_KIND = "(?:string|number|boolean|null|array|object)";
const SQL_ACTION = "(?:for|of|to|create|alter|drop|grant|set|terminate|execute|copy|SET ROLE|ALTER SYSTEM)";
const SQL_OBJECT = "(?:database|schema|table|relation|view|sequence|function|type|role|extension|parameter|language)";
const BRANCH = `(?:source )?(?:database |branch )+(?:${QUOTED}|${SQL_NAME})`;

/** Trouble with the machine or the backend, whichever statement meets it. */
const OF_THE_SYSTEM = [
  String.raw`could not (?:extend|write|read|open|create|fsync|resize|access|load|map|fork)\b[^\n]*: (?:No space left on device|Disk quota exceeded|No such file or directory|Permission denied|Input/output error|Cannot allocate memory|Read-only file system|Too many open files)`,
  "out of (?:shared )?memory",
  "stack depth limit exceeded",
  "temporary file size exceeds temp_file_limit",
  String.raw`invalid page in block \d+ of relation [\w/]+`,
  "(?:canceling statement|terminating connection) (?:due to|because of) [a-z -]+",
  "could not obtain lock",
  "(?:sorry, )?too many (?:clients already|connections)",
  "remaining connection slots are reserved",
  "the database system is [a-z ]+",
  "cannot execute [A-Z ]+ in a read-only transaction",
  `cannot connect to invalid database ${SQL_NAME}`,
  "cannot drop a template database",
  "ALTER SYSTEM is not allowed in this environment",
  // An `assert` may well begin like this, and go on with a user's name.
  `(?:permission denied|must be (?:owner|superuser|member|able))(?: ${SQL_ACTION}\\b)*(?: ${SQL_OBJECT}\\b(?: ${SQL_NAME}| \\w+$)?)?`,
  `(?:password authentication failed for user|unrecognized configuration parameter) ${SQL_NAME}`,
  `invalid value for parameter ${SQL_NAME}`,
  `extension ${SQL_NAME} (?:is not available|has no installation script|already exists)`,
  String.raw`could not (?:open extension control file|find extension satisfying \w+)`,
  `${BRANCH} (?:is being accessed by other users|does not exist|already exists)`,
  String.raw`branch failed: \S+ exited with status -?\d+`,
  `(?:role|relation|column|type|schema|index) ${SQL_NAME} (?:does not exist|already exists)`,
  "operation is not supported by the backend",
];

const OF_A_VALUE = [
  `invalid input (?:syntax|value) for (?:type (?:${TYPE}|[a-z_ ]+)|enum ${QUOTED})(?=:|$)`,
  `invalid value for scalar type ${QUOTED}`,
  `while casting ${QUOTED} to ${QUOTED}`,
  `(?:${TYPE}|${QUOTED})(?: field)?(?: value)? out of range`,
  `expected JSON ${JSON_KIND}(?: or ${JSON_KIND})*; got JSON ${JSON_KIND}`,
  `cannot (?:index|slice) JSON ${JSON_KIND}`,
  "invalid (?:null value in cast|regular expression|byte sequence|empty JSON value)",
  "(?:missing required|unexpected) time zone",
  String.raw`(?:date/time|interval|std::cal::\w+) field value out of range`,
  "(?:division by zero|numeric field overflow|value out of range)",
  String.raw`index row (?:size \d+ exceeds|requires \d+ bytes, maximum size is \d+)(?: btree version \d+ maximum \d+)?`,
  "could not create unique index",
  "unsafe use of new value",
  `access policy violation on (?:insert|update) of ${TYPE}`,
  `missing value for required ${SCHEMA_OBJECT}`,
  // An exception in Gel's own code.
  String.raw`[A-Z][A-Za-z]+Error(?=: )`,
];

/** Anything else in the classes that an `assert` raises may be its author's text. */
const OF_AN_ASSERTION = [
  "assertion failed$",
  "assert_single violation: more than one element returned by an expression$",
  "assert_exists violation: expression returned an empty set$",
  "assert_distinct violation: expression returned a set with duplicate elements$",
  "(?:unique link constraint|cardinality) violation$",
  String.raw`Existing ${TYPE}\.\w+ values violate the new constraint$`,
  `may not make non-empty ${SCHEMA_OBJECT} abstract$`,
];

/** Messages with a value in the middle. The groups are kept. */
const AROUND_A_VALUE = [
  new RegExp(`^(value) [^]* (is out of range for type ${TYPE})$`),
  new RegExp(`^()"[^]*" (is out of range for type ${TYPE})$`),
  /^((?:array|string|JSON|byte string) index) [^]* (is out of bounds)$/,
  new RegExp(String.raw`^(deletion of ${TYPE}) \([\da-f-]{36}\) (is prohibited by link target policy)$`),
];

const beginningWith = (choices: string[]): RegExp => new RegExp(`^(?:${choices.join("|")})`);
const SYSTEM_TROUBLE = beginningWith(OF_THE_SYSTEM);
const ANY_TROUBLE = beginningWith([...OF_THE_SYSTEM, ...OF_A_VALUE]);
const ASSERTION = beginningWith(OF_AN_ASSERTION);
const VIOLATED = new RegExp(`^violated constraint ${QUOTED} on ${SCHEMA_OBJECT}$`);

/** Stands where words were left out. */
export const OMITTED = "[hidden]";

export function isSystemTrouble(message: string): boolean {
  return SYSTEM_TROUBLE.test(message);
}

/** What can be shown of the message of an error that Postgres or Gel has worded. */
export function withoutValues(message: string): string {
  return keeping(ANY_TROUBLE, message);
}

/** The same for a failed assertion or constraint. A constraint's details name it, where its `errmessage` may not. */
export function violationWithoutValues(message: string, details = ""): string {
  if (!VIOLATED.test(details)) return keeping(ASSERTION, message);
  return /^\S+ violates exclusivity constraint$/.test(message) ? `${message} (${details})` : details;
}

function keeping(beginning: RegExp, message: string): string {
  for (const pattern of AROUND_A_VALUE) {
    const [, before, after] = pattern.exec(message) ?? [];
    if (after) return [before, OMITTED, after].filter(Boolean).join(" ");
  }
  const [known] = beginning.exec(message) ?? [];
  if (known === undefined) return OMITTED;
  return known === message ? message : `${known} ${OMITTED}`;
}
