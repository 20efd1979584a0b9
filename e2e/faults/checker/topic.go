package main

import "github.com/anishathalye/porcupine"

type topicAction struct {
	Kind    string
	Message string
	// Of a delivery: how many messages that subscriber had been given before.
	Index int
	// Of a publish: the sender's acknowledged message that it must follow.
	After string `json:",omitempty"`
}

// A topic is modelled as a list. The deliveries fix that list, which spares the search from
// guessing the order of publishes, so the state is only the length published so far.
func topicModel(operations []operation[topicAction]) porcupine.Model {
	list := map[int]string{}
	indexes := map[string]int{}

	for _, each := range operations {
		if each.Action.Kind == "deliver" {
			list[each.Action.Index] = each.Action.Message
			indexes[each.Action.Message] = each.Action.Index
		}
	}

	return porcupine.Model{
		Init: func() any { return 0 },
		Step: func(state, input, _ any) (bool, any) {
			length, each := state.(int), input.(operation[topicAction])
			action := each.Action

			if action.Kind == "deliver" {
				return action.Index < length && list[action.Index] == action.Message, length
			}

			// Subscribers read to the end, so a message that none received was never published. Putting such
			// a publish last keeps the search from trying it in every place.
			if _, isDelivered := indexes[action.Message]; !isDelivered {
				return each.isOpen() && length == len(list), length
			}

			isInOrder := action.After == "" || indexes[action.After] < length

			return list[length] == action.Message && isInOrder, length + 1
		},
	}
}
