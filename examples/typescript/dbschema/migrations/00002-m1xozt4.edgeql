CREATE MIGRATION m1xozt4pcxtji2cr5cwlsvb5lkxpbzo7itp33rwx3iiqodnelaynoq
    ONTO m15epzcwgon2jtbibkqi3vjls5nkv4q4ykikkuft2ubwoilihtcktq
{
  CREATE FUNCTION default::percent(part: std::int64, whole: std::int64) ->  std::int64 USING ((100 IF (whole = 0) ELSE ((100 * part) // whole)));
  CREATE TYPE default::Completion {
      CREATE REQUIRED LINK task: default::Task {
          ON TARGET DELETE DELETE SOURCE;
      };
      CREATE REQUIRED PROPERTY at: std::datetime {
          SET default := (std::datetime_of_statement());
      };
  };
  ALTER TYPE default::Task {
      CREATE TRIGGER record_completion
          AFTER UPDATE 
          FOR EACH 
              WHEN ((__new__.done AND NOT (__old__.done)))
          DO (INSERT
              default::Completion
              {
                  task := __new__
              });
  };
};
