# shellcheck shell=bash
# Completion for initctl.

_initctl_services() {
    initctl status 2>/dev/null | sed '1,/^SERVICE /d; s/ .*//'
}

_initctl() {
    local word=${COMP_WORDS[COMP_CWORD]} command=${COMP_WORDS[1]} choices
    if ((COMP_CWORD == 1)); then
        choices='blame calendar chart check factory-reset import last-reboot log plan reexec reload restart
            signal start status stop trigger why --help --version'
    elif [[ $word == -* ]]; then
        case $command in
        start | stop | restart) choices='--wait --timeout' ;;
        check) choices='--root --prop --strict --json' ;;
        plan) choices='--root --prop --json' ;;
        import) choices='--root --strict' ;;
        log) choices='--follow --json' ;;
        reload | factory-reset) choices=--force ;;
        last-reboot) choices='--all --json' ;;
        *) choices=--json ;;
        esac
    elif [[ $command == signal ]] && ((COMP_CWORD == 3)); then
        choices='HUP INT QUIT KILL USR1 USR2 TERM CONT STOP'
    else
        case $command in
        start | stop | restart | status | why | log | reload | signal) choices=$(_initctl_services) ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _initctl initctl
