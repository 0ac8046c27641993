import type { CommandUnknownOpts } from "@commander-js/extra-typings";

export type Shell = "bash" | "zsh" | "fish";

interface Level {
  /** Such as "rts cluster create". */
  readonly path: string;
  readonly subcommands: string[];
  readonly flags: string[];
}

function levelsOf(command: CommandUnknownOpts, path: string): Level[] {
  const subcommands = command.commands.map((child) => child.name());
  const flags = command
    .createHelp()
    .visibleOptions(command)
    .flatMap(({ long }) => long ?? []);
  return [
    { path, subcommands, flags },
    ...command.commands.flatMap((child) => levelsOf(child, `${path} ${child.name()}`)),
  ];
}

/** For bash and zsh alike: finds the level that the words so far lead to, and sets `offers`. */
function lookUp(levels: readonly Level[], earlierWords: string, currentWord: string): string {
  const cases = levels.map(
    ({ path, subcommands, flags }) => `    "${path}") names="${subcommands.join(" ")}" flags="${flags.join(" ")}" ;;`,
  );
  return `  local level=rts word names flags offers
  for word in ${earlierWords}; do
    case "$level $word" in
      ${levels.map(({ path }) => `"${path}"`).join("|")}) level="$level $word" ;;
    esac
  done
  case "$level" in
${cases.join("\n")}
  esac
  case "${currentWord}" in -*) offers=$flags ;; *) offers=$names ;; esac`;
}

function bash(levels: readonly Level[]): string {
  return `_rts() {
${lookUp(levels, `"\${COMP_WORDS[@]:1:COMP_CWORD-1}"`, `\${COMP_WORDS[COMP_CWORD]}`)}
  COMPREPLY=($(compgen -W "$offers" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _rts rts`;
}

function zsh(levels: readonly Level[]): string {
  return `_rts() {
${lookUp(levels, `"\${(@)words[2,CURRENT-1]}"`, `\${words[CURRENT]}`)}
  compadd -- \${=offers} || _files
}
compdef _rts rts`;
}

function fish(levels: readonly Level[]): string {
  const rules = levels.flatMap(({ path, subcommands, flags }) => {
    const rule = `complete -c rts -n '__rts_is_at "${path}"'`;
    const names = subcommands.length > 0 ? [`${rule} -f -a '${subcommands.join(" ")}'`] : [];
    return [...names, `${rule} ${flags.map((flag) => `-l ${flag.slice(2)}`).join(" ")}`];
  });
  return `function __rts_is_at
  set -l level rts
  for word in (commandline -opc)
    contains -- "$level $word" ${levels.map(({ path }) => `"${path}"`).join(" ")}; and set level "$level $word"
  end
  test "$level" = "$argv[1]"
end
${rules.join("\n")}`;
}

/** Made from the same declarations as `--help`. */
export function completionScript(program: CommandUnknownOpts, shell: Shell): string {
  return { bash, zsh, fish }[shell](levelsOf(program, "rts"));
}
