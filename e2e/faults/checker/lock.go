package main

import "github.com/anishathalye/porcupine"

type lockAction struct {
	Kind  string
	Fence int64
	// The counter that the lock guards, after a write or at a read.
	Count int
}

type lock struct {
	fence int64
	// The holder of that fence has neither released the lock nor been told that it may have lost it. A
	// "doubt" action records either event.
	isSure bool
	count  int
	// The holder's lease has ended with its epoch.
	isVoid bool
}

var lockModel = porcupine.Model{
	Init: func() any { return lock{} },
	Step: func(before, input, _ any) (bool, any) {
		state, each := before.(lock), input.(operation[lockAction])
		action := each.Action
		isLatest := action.Fence == state.fence

		switch action.Kind {
		case "acquire":
			return !state.isSure && action.Fence > state.fence, lock{action.Fence, true, state.count, false}
		case "doubt":
			state.isSure = false

			return isLatest, state
		case "write":
			if !isLatest || state.isVoid {
				return each.isOpen(), state
			}

			state.count += 1

			return each.isOpen() || action.Count == state.count, state
		case "fenced":
			return !(isLatest && state.isSure) || state.isVoid, state
		case "read":
			return action.Count == state.count, state
		}

		panic("a lock has no action called " + action.Kind)
	},
}

// A new epoch may change the counter. Its fences go on rising, and it must not grant the lock while
// the last holder is still sure of it.
func beginLockEpoch(last, kept any) any {
	state := last.(lock)
	state.count, state.isVoid = kept.(lock).count, true

	return state
}
