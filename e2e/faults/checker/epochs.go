package main

import "github.com/anishathalye/porcupine"

// An epochEvent is a "backup", a "restore" of the latest backup, or a forced "recovery" that loses
// no commit. It is part of the history of every object.
type epochEvent struct {
	Kind string
}

type withBackup struct {
	current, backup any
}

// Gives the state in which an epoch begins, from the last of the old epoch and the one it keeps.
type beginEpoch func(last, kept any) any

func keepData(_, kept any) any {
	return kept
}

func acrossEpochs(model porcupine.Model, begin beginEpoch) porcupine.Model {
	equal := model.Equal

	if equal == nil {
		equal = func(one, other any) bool { return one == other }
	}

	return porcupine.Model{
		Init: func() any { return withBackup{model.Init(), model.Init()} },
		Equal: func(one, other any) bool {
			left, right := one.(withBackup), other.(withBackup)

			return equal(left.current, right.current) && equal(left.backup, right.backup)
		},
		Step: func(before, input, output any) (bool, any) {
			state := before.(withBackup)
			event, isEvent := input.(operation[epochEvent])

			if !isEvent {
				isLegal, after := model.Step(state.current, input, output)

				return isLegal, withBackup{after, state.backup}
			}

			switch event.Action.Kind {
			case "backup":
				state.backup = state.current
			case "restore":
				state.current = begin(state.current, state.backup)
			case "recovery":
				state.current = begin(state.current, state.current)
			default:
				panic("there is no event called " + event.Action.Kind)
			}

			return true, state
		},
	}
}
