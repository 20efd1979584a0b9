package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"
)

// Each action follows the last one's return, unless it begins with & and so overlaps it. One that
// begins with ? is left open. One that begins with ! is an epochEvent.
func isLegal(model string, actions ...string) bool {
	var operations []string
	var epochs []operation[epochEvent]

	call := 0

	for _, action := range actions {
		if !strings.HasPrefix(action, "&") {
			call += 10
		}

		if kind, isEvent := strings.CutPrefix(action, "!"); isEvent {
			time := int64(call)
			epochs = append(epochs, operation[epochEvent]{0, time, &time, epochEvent{kind}})

			continue
		}

		end := fmt.Sprint(call + 5)

		if strings.HasPrefix(action, "?") {
			end = "null"
		}

		operations = append(operations,
			fmt.Sprintf(`{"call":%d,"return":%s,"action":%s}`, call, end, strings.TrimLeft(action, "&?")))
	}

	return porcupine.CheckOperations(load(history{
		Model: model, Operations: []byte("[" + strings.Join(operations, ",") + "]"), Epochs: epochs,
	}))
}

func get(key, seen string) string {
	return fmt.Sprintf(`{"kind":"get","key":%q,"seen":%q}`, key, seen)
}

func put(key, value string) string {
	return fmt.Sprintf(`{"kind":"put","key":%q,"value":%q}`, key, value)
}

func scan(seen string) string {
	return fmt.Sprintf(`{"kind":"scan","key":"a","end":"z","seen":%q}`, seen)
}

func tx(steps ...string) string {
	return "[" + strings.Join(steps, ",") + "]"
}

func publish(message, after string) string {
	return fmt.Sprintf(`{"kind":"publish","message":%q,"after":%q}`, message, after)
}

func deliver(index int, message string) string {
	return fmt.Sprintf(`{"kind":"deliver","index":%d,"message":%q}`, index, message)
}

func act(kind string, fence, count int) string {
	return fmt.Sprintf(`{"kind":%q,"fence":%d,"count":%d}`, kind, fence, count)
}

const enqueue = `{"kind":"enqueue"}`

const increment = `{"kind":"increment","key":"n"}`

func TestLegalHistoriesPass(t *testing.T) {
	for name, verdict := range map[string]bool{
		"a read during a write": isLegal("keys", tx(put("a", "1")), "&"+tx(get("a", ""))),
		"an open write that comes late": isLegal("keys",
			"?"+tx(put("a", "1")), tx(get("a", "")), tx(scan("a=1"))),
		"an open write that never comes": isLegal("keys", "?"+tx(put("a", "1")), tx(get("a", ""))),
		"an open publish that never comes": isLegal("topic",
			"?"+publish("x", ""), publish("y", ""), deliver(0, "y")),
		"a lock that passes on": isLegal("lock",
			act("acquire", 1, 0), act("doubt", 1, 0), act("write", 1, 1),
			act("acquire", 2, 0), act("fenced", 1, 0), act("read", 0, 1)),
		"a restore that undoes a write": isLegal("keys",
			tx(put("a", "1")), "!backup", tx(put("a", "2")), "!restore", tx(get("a", "1"))),
		"a holder that a recovery fences out": isLegal("lock",
			act("acquire", 1, 0), "!recovery", act("fenced", 1, 0)),
		"a task that runs again after a restore": isLegal("task",
			enqueue, "!backup", act("start", 1, 1), act("finish", 1, 0), "!restore",
			act("start", 2, 1), act("finish", 2, 0), act("read", 0, 1)),
	} {
		if !verdict {
			t.Errorf("%s was rejected", name)
		}
	}
}

func TestAnomaliesAreRejected(t *testing.T) {
	for name, verdict := range map[string]bool{
		"a stale read": isLegal("keys", tx(put("a", "1")), tx(get("a", ""))),
		"write skew": isLegal("keys",
			tx(get("a", ""), put("b", "1")), "&"+tx(get("b", ""), put("a", "2"))),
		"a phantom":   isLegal("keys", tx(scan(""), put("a", "1")), "&"+tx(scan(""), put("b", "2"))),
		"a torn read": isLegal("keys", tx(put("a", "1"), put("b", "1")), "&"+tx(scan("a=1"))),
		"an open write that is seen and then lost": isLegal("keys",
			"?"+tx(put("a", "1")), tx(get("a", "1")), tx(get("a", ""))),
		"an open write that counts twice": isLegal("keys", "?"+tx(increment), tx(get("n", "2"))),
		"a condition that fails for nothing": isLegal("keys",
			tx(put("a", "1")), tx(`{"kind":"differs","key":"a","value":"1"}`)),

		"a lost message":     isLegal("topic", publish("x", ""), publish("y", ""), deliver(0, "y")),
		"a repeated message": isLegal("topic", publish("x", ""), deliver(0, "x"), deliver(1, "x")),
		"an invented one":    isLegal("topic", deliver(0, "x")),
		"two orders": isLegal("topic",
			publish("x", ""), "&"+publish("y", ""), deliver(0, "x"), deliver(0, "y"), deliver(1, "x")),
		"a sender's order reversed": isLegal("topic",
			publish("x", ""), "&"+publish("y", "x"), deliver(0, "y"), deliver(1, "x")),

		"two holders": isLegal("lock", act("acquire", 1, 0), act("acquire", 2, 0), act("doubt", 1, 0)),
		"a falling fence": isLegal("lock",
			act("acquire", 2, 0), act("doubt", 2, 0), act("acquire", 1, 0)),
		"a deposed holder's write": isLegal("lock",
			act("acquire", 1, 0), act("doubt", 1, 0), act("acquire", 2, 0), act("write", 1, 1)),
		"a holder fenced out": isLegal("lock", act("acquire", 1, 0), act("fenced", 1, 0)),

		"a lost task":           isLegal("task", enqueue, act("read", 0, 0)),
		"an invented task":      isLegal("task", act("start", 1, 1)),
		"an attempt made twice": isLegal("task", enqueue, act("start", 1, 1), act("start", 2, 1)),
		"a task finished twice": isLegal("task",
			enqueue, act("start", 1, 1), "?"+act("finish", 1, 0), "?"+act("finish", 1, 0), act("read", 0, 2)),
		"a finish under an earlier claim": isLegal("task",
			enqueue, act("start", 1, 1), act("start", 2, 2), act("finish", 1, 0)),

		"a recovery that loses a write": isLegal("keys", tx(put("a", "1")), "!recovery", tx(get("a", ""))),
		"a write that outlives a restore": isLegal("keys",
			"!backup", tx(put("a", "1")), "!restore", tx(get("a", "1"))),
		"a holder that outlives a restore": isLegal("lock",
			"!backup", act("acquire", 1, 0), "!restore", act("acquire", 2, 0)),
		"a fence that falls at a restore": isLegal("lock",
			"!backup", act("acquire", 2, 0), act("doubt", 2, 0), "!restore", act("acquire", 1, 0)),
		"a write under a fence of the old epoch": isLegal("lock",
			act("acquire", 1, 0), "!recovery", act("write", 1, 1)),
		"a finish under a claim of the old epoch": isLegal("task",
			enqueue, act("start", 1, 1), "!recovery", act("finish", 1, 0)),
	} {
		if verdict {
			t.Errorf("%s was accepted", name)
		}
	}
}
