CREATE MIGRATION m1yasflqmqjsdgm2yxiabvq5yyvjhacnibibghtcvji6q3bqkyojga
    ONTO initial
{
  CREATE EXTENSION edgeql_http VERSION '1.0';
  CREATE EXTENSION graphql VERSION '1.0';
  CREATE TYPE default::Book {
      CREATE REQUIRED PROPERTY title: std::str {
          CREATE CONSTRAINT std::exclusive;
      };
      CREATE PROPERTY year: std::int32;
  };
};
