# bash completion for bgpsieve(8)
# shellcheck shell=bash

_bgpsieve() {
	local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local verb=${COMP_WORDS[1]} options="--config --run-dir --pin-dir --state-dir --help"
	local choices=""

	case $verb in
	run) options+=" --keep-attached" ;;
	check) options+=" --json --print --strict" ;;
	reload) options+=" --json --dry-run --keep-edits --wait" ;;
	rule) options+=" --json --all-peers --in --out --for --wait" ;;
	refresh) options+=" --json --peer --in --out --wait --done" ;;
	detach) options+=" --if-no-agent" ;;
	show) options+=" --json --peer --unlisted" ;;
	stats) options+=" --json --peer --verbose" ;;
	top) options+=" --json --peer --verbose --interval --count" ;;
	events) options+=" --json --peer --past --since --cursor --cursor-file --count" ;;
	why) options+=" --json --peer --count" ;;
	resets) options+=" --json --peer --count --write --clear" ;;
	explain)
		options+=" --json --peer --in --out --session --interface --peer-as --as-width --add-path"
		options+=" --fallback"
		;;
	audit) options+=" --json --peer --write --list --best-paths --aggregates --fallback" ;;
	esac

	if ((COMP_CWORD == 1)); then
		choices="run check reload rule refresh show stats top events why resets detach explain audit"
		choices+=" --help --version"
	elif [[ $word == -* ]]; then
		choices=$options
	elif [[ $previous == show ]]; then
		choices="peers policy interfaces"
	elif [[ $previous == rule ]]; then
		choices="add del"
	elif [[ $verb == rule && $previous =~ ^(permit|tag|replace|strip|drop)$ ]]; then
		choices="ext-community attribute community community-container as-path"
	elif [[ $verb == rule && ${COMP_WORDS[COMP_CWORD - 2]} =~ ^(add|del)$ ]]; then
		choices="permit tag replace strip drop"
	fi
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _bgpsieve bgpsieve
