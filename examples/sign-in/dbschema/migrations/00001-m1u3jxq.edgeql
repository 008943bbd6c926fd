CREATE MIGRATION m1u3jxqvqrtjff45y7u4gbpxstymiw5l4czleommgxd7a5orcw4nxa
    ONTO initial
{
  CREATE EXTENSION pgcrypto VERSION '1.3';
  CREATE EXTENSION auth VERSION '1.0';
  CREATE TYPE default::Note {
      CREATE REQUIRED LINK author: ext::auth::Identity;
      CREATE ACCESS POLICY own_notes
          ALLOW ALL USING ((.author ?= GLOBAL ext::auth::ClientTokenIdentity));
      CREATE REQUIRED PROPERTY text: std::str;
  };
};
