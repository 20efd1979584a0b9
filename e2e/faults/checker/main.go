// Checker has Porcupine check recorded histories for linearizability.
//
// It reads a list of histories as JSON from the file that is named, and prints the verdict on each
// by name: Ok, Illegal, or Unknown if the search took too long. An illegal one is drawn as a web
// page beside that file.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/anishathalye/porcupine"
)

const searchTime = 2 * time.Minute

// A history is all that clients did to one object.
type history struct {
	Name       string
	Model      string
	Operations json.RawMessage
	Epochs     []operation[epochEvent]
}

type operation[Action any] struct {
	Client int
	Call   int64
	// Nil if the outcome is unknown. It may then take effect at any later time, or never.
	Return *int64
	Action Action
}

func (o operation[Action]) isOpen() bool {
	return o.Return == nil
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("Usage: checker FILE")
	}

	text, err := os.ReadFile(os.Args[1])
	must(err)

	var histories []history
	must(json.Unmarshal(text, &histories))

	verdicts := map[string]porcupine.CheckResult{}

	for _, each := range histories {
		model, operations := load(each)
		verdicts[each.Name] = porcupine.CheckOperationsTimeout(model, operations, searchTime)

		if verdicts[each.Name] == porcupine.Illegal {
			_, attempts := porcupine.CheckOperationsVerbose(model, operations, searchTime)
			page := filepath.Join(filepath.Dir(os.Args[1]), each.Name+".html")
			must(porcupine.VisualizePath(model, attempts, page))
		}
	}

	must(json.NewEncoder(os.Stdout).Encode(verdicts))
}

func load(each history) (porcupine.Model, []porcupine.Operation) {
	model, operations, begin := loadObject(each)

	return describing(acrossEpochs(model, begin)), append(operations, timed(each.Epochs)...)
}

func loadObject(each history) (porcupine.Model, []porcupine.Operation, beginEpoch) {
	switch each.Model {
	case "keys":
		return keysModel, timed(decode[[]step](each)), keepData
	case "lock":
		return lockModel, timed(decode[lockAction](each)), beginLockEpoch
	case "task":
		return taskModel, timed(decode[taskAction](each)), beginTaskEpoch
	case "topic":
		operations := decode[topicAction](each)

		return topicModel(operations), timed(operations), keepData
	}

	panic("there is no model called " + each.Model)
}

func decode[Action any](each history) []operation[Action] {
	var operations []operation[Action]
	must(json.Unmarshal(each.Operations, &operations))

	return operations
}

// An open operation that never took effect can be put after all others, where nobody sees it.
func timed[Action any](operations []operation[Action]) []porcupine.Operation {
	var result []porcupine.Operation

	for _, each := range operations {
		end := int64(math.MaxInt64)

		if !each.isOpen() {
			end = *each.Return
		}

		result = append(result, porcupine.Operation{
			ClientId: each.Client, Input: each, Call: each.Call, Return: end,
		})
	}

	return result
}

func describing(model porcupine.Model) porcupine.Model {
	model.DescribeOperation = func(input, _ any) string {
		text, err := json.Marshal(input)
		must(err)

		return string(text)
	}
	model.DescribeState = func(state any) string { return fmt.Sprintf("%+v", state) }

	return model
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
