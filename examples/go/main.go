// Takes the next ticket number in a transaction, and receives its announcement on a topic.
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	random "math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	quorate "tickets/quorate/v1"
)

const topic = "tickets"

var key = []byte("tickets")

func attempt(store quorate.StoreClient, taker string) error {
	limited, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()

	read, err := store.Get(limited, &quorate.GetRequest{Keys: [][]byte{key}})
	if err != nil {
		return err
	}

	// A key that does not exist is empty, and counts as zero.
	last, _ := strconv.Atoi(string(read.Items[0].Value))
	put := &quorate.Put{Key: key, Value: []byte(strconv.Itoa(last + 1))}

	_, err = store.Commit(limited, &quorate.CommitRequest{
		Snapshot:       read.Snapshot,
		ReadKeys:       [][]byte{key},
		Mutations:      []*quorate.Mutation{{Kind: &quorate.Mutation_Put{Put: put}}},
		Messages:       []*quorate.Publication{{Topic: topic, Data: fmt.Appendf(nil, "%s %d", taker, last+1)}},
		IdempotencyKey: taker,
	})

	return err
}

func takeTicket(store quorate.StoreClient, taker string) error {
	for range 100 {
		switch err := attempt(store, taker); status.Code(err) {
		// After UNAVAILABLE, UNKNOWN or DEADLINE_EXCEEDED the commit may have happened. Its idempotency
		// key makes a retry safe.
		case codes.Aborted, codes.ResourceExhausted, codes.Unavailable, codes.Unknown, codes.DeadlineExceeded:
			fmt.Println("retrying after", status.Code(err))
			time.Sleep(random.N(100 * time.Millisecond))
		default:
			return err
		}
	}

	return errors.New("the outcome is unknown")
}

func main() {
	endpoint := cmp.Or(os.Getenv("QUORATE_ENDPOINT"), "127.0.0.1:7400")
	channel := must(grpc.NewClient(endpoint, grpc.WithTransportCredentials(insecure.NewCredentials())))
	defer channel.Close()

	taker := rand.Text()
	request := &quorate.SubscribeRequest{Topic: topic}
	responses := must(quorate.NewGroupClient(channel).Subscribe(context.Background(), request))

	// The first response comes at once. Nothing that commits after it is missed.
	must(responses.Recv())

	if err := takeTicket(quorate.NewStoreClient(channel), taker); err != nil {
		log.Fatal(err)
	}

	for {
		for _, message := range must(responses.Recv()).Messages {
			if number, isOwn := strings.CutPrefix(string(message.Data), taker+" "); isOwn {
				fmt.Println("ticket", number)
				return
			}
		}
	}
}

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}

	return value
}
