CREATE MIGRATION m15epzcwgon2jtbibkqi3vjls5nkv4q4ykikkuft2ubwoilihtcktq
    ONTO initial
{
  CREATE TYPE default::Task {
      CREATE REQUIRED PROPERTY owner: std::str;
      CREATE REQUIRED PROPERTY title: std::str;
      CREATE CONSTRAINT std::exclusive ON ((.owner, .title));
      CREATE REQUIRED PROPERTY done: std::bool {
          SET default := false;
      };
  };
};
