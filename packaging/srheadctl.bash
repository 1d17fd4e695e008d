# bash completion for srheadctl(8)

_srheadctl_options()
{
	case $1 in
	"show pce") echo --name --state --detail ;;
	"show bgp") echo --name --state ;;
	"show policy") echo --name --color --endpoint --state --detail ;;
	"show steer") echo --color --endpoint --state ;;
	explain) echo --address --source --interface --vrf --mark --dscp ;;
	ping) echo --name --color --endpoint --candidate --all --count --interval --wait --size --mtu ;;
	traceroute) echo --name --color --endpoint --candidate --all --count --wait --size --mtu ;;
	monitor) echo --topic --count ;;
	trace) echo --name --count --hex ;;
	metrics) echo --summary ;;
	"reset pce") echo --name ;;
	esac
	echo --socket --config --state-dir --json --timeout --help --version
}

_srheadctl_states()
{
	case $1 in
	"show pce" | "show bgp") echo up down ;;
	"show policy") echo up down dropping ;;
	"show steer") echo installed pending withheld shadowed conflict refused ;;
	esac
}

# Names come from a PCE, and compgen -W expands its words: only harmless ones may reach it.
_srheadctl_names()
{
	local program=$1 kind=$2

	shift 2
	"$program" "$@" --timeout 2 --json show "$kind" 2>/dev/null | head -n 1000 |
		LC_ALL=C sed -n 's/^{"name": "\([A-Za-z0-9_][A-Za-z0-9_.-]*\)".*/\1/p'
}

_srheadctl_operands()
{
	local program=$1 command=$2

	shift 2
	case $command in
	"") echo show explain doctor ping traceroute monitor trace metrics steer sid follow reload reset flush help ;;
	show) echo pce bgp policy steer sid kernel config ;;
	steer | sid) echo add delete ;;
	reset) echo pce ;;
	follow) echo isis ;;
	"show pce" | "reset pce" | trace) _srheadctl_names "$program" pce "$@" ;;
	"show bgp") _srheadctl_names "$program" bgp "$@" ;;
	"show policy" | ping | traceroute) _srheadctl_names "$program" policy "$@" ;;
	"steer add") echo color endpoint color-only table vrf service-sid ;;
	"steer delete") echo table vrf ;;
	"sid add") echo node adjacency interface behavior structure ;;
	esac
}

_srheadctl()
{
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local command="" socket=() choices word i

	for ((i = 1; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		case $word in
		-s | --socket) socket=(--socket "${COMP_WORDS[++i]}") ;;
		-c | --config | -d | --state-dir | -t | --timeout) ((++i)) ;;
		-*) ;;
		*)
			case $command in
			"") command=$word ;;
			show | steer | sid | reset | follow) command+=" $word" ;;
			esac
			;;
		esac
	done

	case $previous in
	-s | --socket | -c | --config | -d | --state-dir)
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -f -- "$current")
		return
		;;
	--state) choices=$(_srheadctl_states "$command") ;;
	--topic) choices="daemon config pce bgp policy kernel store control igp" ;;
	-t | --timeout | --color | --endpoint | --source | --interface | --vrf | --mark | --dscp | \
		--candidate | --count | --interval | --wait | --size) choices="" ;;
	*)
		if [[ $current == -* ]]; then
			choices=$(_srheadctl_options "$command")
		else
			choices=$(_srheadctl_operands "${COMP_WORDS[0]}" "$command" "${socket[@]}")
		fi
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -F _srheadctl srheadctl
