CREATE MIGRATION m1w5fyiohjnbl2xz6xosx62hee2sovqonuexrflj6wnt3u3eylbhia
    ONTO m1xozt4pcxtji2cr5cwlsvb5lkxpbzo7itp33rwx3iiqodnelaynoq
{
  CREATE GLOBAL default::current_user -> std::str;
  ALTER TYPE default::Completion {
      CREATE ACCESS POLICY own_completions
          ALLOW ALL USING ((.task.owner ?= GLOBAL default::current_user));
  };
  ALTER TYPE default::Task {
      CREATE ACCESS POLICY own_tasks
          ALLOW ALL USING ((.owner ?= GLOBAL default::current_user));
  };
};
