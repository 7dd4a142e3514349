package main

import "fmt"

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"One of bash, zsh and fish."`
}

// Each script has the shell run twr with COMP_LINE set, which lists the
// candidates, and fall back on file names.
var completionScripts = map[string]string{
	"bash": `complete -o default -C twr twr`,
	"zsh": `(( $+functions[compdef] )) || { autoload -U compinit && compinit }
autoload -U +X bashcompinit && bashcompinit
complete -o default -C twr twr`,
	"fish": `complete -c twr -a '(env COMP_LINE=(commandline -cp | string collect) twr)'`,
}

func (completionCommand) Help() string {
	return `twr must be on the PATH. Put the line for your shell in its start-up file.

Examples:

    source <(twr completion bash)
    source <(twr completion zsh)
    twr completion fish | source`
}

func (c completionCommand) Run() error {
	_, err := fmt.Println(completionScripts[c.Shell])
	return err
}
