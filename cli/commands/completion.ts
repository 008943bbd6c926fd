import { print } from "../terminal/messages.ts";

/** Each asks `gelctl __complete` for the candidates, and falls back to file names. No login may ask anything there. */
const SCRIPTS = {
  bash: `_gelctl() {
  local IFS=$'\\n'
  COMPREPLY=($(gelctl __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" </dev/null 2>/dev/null))
}
complete -o default -F _gelctl gelctl`,
  zsh: `#compdef gelctl
_gelctl() {
  local -a candidates
  candidates=(\${(f)"$(gelctl __complete -- "\${(@)words[2,CURRENT]}" </dev/null 2>/dev/null)"})
  if (( \${#candidates} )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _gelctl ]]; then _gelctl "$@"; else compdef _gelctl gelctl; fi`,
  fish: `function __gelctl_complete
  set -l current (commandline -ct)
  set -l candidates (gelctl __complete -- (commandline -opc)[2..] "$current" </dev/null 2>/dev/null)
  if set -q candidates[1]
    printf '%s\\n' $candidates
  else
    __fish_complete_path "$current"
  end
end
complete -c gelctl -f -a '(__gelctl_complete)'`,
};

export function run(_: unknown, shell: keyof typeof SCRIPTS): void {
  print(SCRIPTS[shell]);
}
