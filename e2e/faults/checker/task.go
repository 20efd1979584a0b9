package main

import "github.com/anishathalye/porcupine"

type taskAction struct {
	Kind  string
	Fence int64
	// At a start, the number of the attempt. At a read, how many finishes have committed.
	Count int
}

type task struct {
	isEnqueued, isFinished bool
	// Of the latest attempt that a handler saw.
	fence    int64
	attempts int
	// That attempt began in this epoch.
	isClaimed bool
}

var taskModel = porcupine.Model{
	Init: func() any { return task{} },
	Step: func(before, input, _ any) (bool, any) {
		state, each := before.(task), input.(operation[taskAction])
		action := each.Action
		isPending := state.isEnqueued && !state.isFinished

		switch action.Kind {
		case "enqueue":
			state.isEnqueued = true

			return true, state
		case "start":
			isLater := action.Fence > state.fence && action.Count > state.attempts

			return isPending && isLater, task{true, false, action.Fence, action.Count, true}
		case "finish":
			if !isPending || !state.isClaimed || action.Fence != state.fence {
				return each.isOpen(), state
			}

			state.isFinished = true

			return true, state
		case "read":
			// The queue is empty by then, so a task that is pending has been lost.
			return !isPending && (action.Count == 1) == state.isFinished && action.Count <= 1, state
		}

		panic("a task has no action called " + action.Kind)
	},
}

// A new epoch hands a claimed task back, and its fences go on rising.
func beginTaskEpoch(last, kept any) any {
	state := kept.(task)

	return task{isEnqueued: state.isEnqueued, isFinished: state.isFinished, fence: last.(task).fence}
}
