// A schema with a marker in every kind of place where a value can hide.
import type { Mask } from "../../lib/gel/mask/rules.ts";
import { history } from "../support/manifests.ts";

export const MARKER = "zqxmarker";

export const PEOPLE = history(
  `create extension pgcrypto; create extension auth; create extension pgvector; create extension ai;
  create scalar type Tier extending enum<Free, Paid>;
  create scalar type Handle extending str { create constraint max_len_value(12) };
  create type Audit { create required property line: str };
  create abstract type Named { create required property name: str };
  create type Team extending Named { create required property contact: str };
  create type Person extending Named {
    create required property email: str { create constraint exclusive; set readonly := true };
    create required property handle: Handle { create constraint exclusive };
    create property phone: str;
    create property nickname: str;
    create multi property aliases: str;
    create multi property badges: str;
    create property others: array<str>;
    create required property profile: json;
    create property address: tuple<street: str, number: int64>;
    create property avatar: bytes;
    create property born: cal::local_date;
    create property previous: str { create rewrite update using (__old__.name) };
    create required property bio: str;
    create required property tier: Tier;
    create required property active: bool;
    create property shout := str_upper(.name);
    create multi link teams: Team { create property role: str };
    create link latest: Audit;
    create link favourite: Audit | Team;
    create link identity: ext::auth::Identity;
    create index fts::index on (fts::with_options(.bio, language := fts::Language.eng));
    create deferred index ext::ai::index(embedding_model := 'text-embedding-3-small') on (.bio);
    create access policy nobody allow all using (false);
    create trigger audit after update, delete for each do (insert Audit { line := __old__.email });
  };`,
);

/** The request has ended, so that nothing sends it. */
export const PLANT = `
  insert Team { name := '${MARKER} team', contact := '${MARKER}1@corp.example' };
  insert Audit { line := '${MARKER}' };
  for n in {'1', '2', '3'} union (insert Person {
    name := '${MARKER} ' ++ n, email := '${MARKER}' ++ n ++ '@corp.example', handle := '${MARKER}' ++ n,
    phone := '+1 555 ${MARKER}', nickname := '${MARKER}', aliases := {'${MARKER} a', '${MARKER} b'}, badges := '${MARKER}',
    others := ['${MARKER}@a.example', '${MARKER}@b.example'], profile := <json>{ secret := '${MARKER}' },
    address := (street := '${MARKER} road', number := 7), avatar := b'${MARKER}', born := <cal::local_date>'1990-06-15',
    previous := '${MARKER}', bio := 'I am ${MARKER} and I like long walks', tier := Tier.Paid, active := true,
    teams := (select Team { @role := '${MARKER}' }), latest := (select Audit limit 1),
    favourite := assert_single((select Audit filter n = '1') union (select Team filter n != '1')),
    identity := (insert ext::auth::Identity { issuer := 'https://${MARKER}.example', subject := '${MARKER}' ++ n }),
  });
  insert ext::auth::EmailPasswordFactor {
    email := '${MARKER}@corp.example', password_hash := '${MARKER}',
    identity := (insert ext::auth::LocalIdentity { issuer := 'local', subject := '' }),
  };
  insert ext::auth::PKCEChallenge { challenge := '${MARKER}', auth_token := '${MARKER}', refresh_token := '${MARKER}' };
  insert net::http::ScheduledRequest {
    url := 'http://127.0.0.1:1/${MARKER}', method := 'GET', state := 'Failed', body := b'${MARKER}',
    created_at := datetime_current(), updated_at := datetime_current(),
  };`;

export const MASK = {
  rules: {
    "default::Named.name": "name",
    "default::Team.contact": "email",
    "default::Person.email": "email",
    "default::Person.handle": "hash",
    "default::Person.phone": "phone",
    "default::Person.nickname": { expression: "'user ' ++ <str>.id" },
    "default::Person.aliases": "name",
    "default::Person.badges": { expression: "{'gold', 'silver'}" },
    "default::Person.others": "email",
    "default::Person.profile": "empty",
    "default::Person.address": { expression: "(street := 'High Street', number := .address.number)" },
    "default::Person.avatar": "hash",
    "default::Person.born": "shiftDate",
    "default::Person.previous": "empty",
    "default::Person.bio": "text",
    "default::Person.teams@role": "text",
  },
  keep: ["default::Person.tier", "default::Person.active"],
  delete: ["default::Audit"],
} satisfies Mask;
