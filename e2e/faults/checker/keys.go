package main

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/anishathalye/porcupine"
)

// A step is one read or write of a transaction. No value is empty, so an empty one means absent.
type step struct {
	Kind string
	Key  string
	// A range runs from Key up to this.
	End   string `json:",omitempty"`
	Value string `json:",omitempty"`
	// What it read. Nil if the client never learned that.
	Seen *string `json:",omitempty"`
}

type keys map[string]string

// Each operation is a whole transaction, so linearizable here means strictly serializable.
var keysModel = porcupine.Model{
	Init:  func() any { return keys{} },
	Equal: func(one, other any) bool { return maps.Equal(one.(keys), other.(keys)) },
	Step: func(before, input, _ any) (bool, any) {
		transaction := input.(operation[[]step])
		after := maps.Clone(before.(keys))

		for _, each := range transaction.Action {
			if !after.take(each) {
				// A transaction with an unknown outcome may have been aborted for this very reason.
				return transaction.isOpen(), before
			}
		}

		return true, after
	},
}

// Applies the step, and reports whether what it read matches the state.
func (state keys) take(each step) bool {
	seen := ""

	switch each.Kind {
	case "get":
		seen = state[each.Key]
	case "differs":
		return state[each.Key] != each.Value
	case "scan":
		var pairs []string

		for _, key := range state.within(each) {
			pairs = append(pairs, key+"="+state[key])
		}

		seen = strings.Join(pairs, " ")
	case "put":
		state[each.Key] = each.Value
	case "delete":
		delete(state, each.Key)
	case "deleteRange":
		for _, key := range state.within(each) {
			delete(state, key)
		}
	case "increment":
		count, _ := strconv.Atoi(state[each.Key])
		state[each.Key] = strconv.Itoa(count + 1)
	default:
		panic("there is no step called " + each.Kind)
	}

	return each.Seen == nil || *each.Seen == seen
}

func (state keys) within(bounds step) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(state)), func(key string) bool {
		return key < bounds.Key || key >= bounds.End
	})
}
