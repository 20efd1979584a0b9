package main

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"log"
	random "math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

const (
	prefix         = "bench/"
	valueBytes     = 256
	keysToRead     = 10_000
	manyAccounts   = 10_000
	hotAccounts    = 10
	openingBalance = 1_000_000
	// A put that was forwarded to a dead leader fails only at its deadline, so keep that short.
	retryAfter = 50 * time.Millisecond
)

var background = context.Background()

var filler = func() []byte {
	bytes := make([]byte, valueBytes)
	rand.Read(bytes)

	return bytes
}()

// Throughput is best with every request sent to the leader, which saves forwarding them.
func leaderOf(clients []*etcd.Client) *etcd.Client {
	return clients[len(clients)-1]
}

func puts(clients []*etcd.Client, timing timing) {
	putNewKeys(clients, leaderOf(clients), 256, timing)
}

func singlePuts(clients []*etcd.Client, timing timing) {
	putNewKeys(clients, clients[0], 1, timing)
}

func putNewKeys(clients []*etcd.Client, through *etcd.Client, inFlight int, timing timing) {
	var written atomic.Uint32

	measure(inFlight, timing, func(int) {
		index := written.Add(1) - 1
		must(through.Put(background, keyAt(index), valueAt(index)))
	})

	for _, client := range clients {
		checkPuts(client, written.Load())
	}
}

func reads(clients []*etcd.Client, timing timing) {
	fill(clients[0], keysToRead, valueAt)

	measure(256, timing, func(int) {
		index := random.Uint32N(keysToRead)
		found := must(leaderOf(clients).Get(background, keyAt(index))).Kvs

		if len(found) != 1 || binary.BigEndian.Uint32(found[0].Value) != index {
			log.Fatalf("read a wrong value at %s", keyAt(index))
		}
	})
}

func transfers(clients []*etcd.Client, timing timing) {
	transferAmong(manyAccounts, clients, timing)
}

func hotTransfers(clients []*etcd.Client, timing timing) {
	transferAmong(hotAccounts, clients, timing)
}

func transferAmong(accounts uint32, clients []*etcd.Client, timing timing) {
	fill(clients[0], accounts, func(uint32) string { return strconv.Itoa(openingBalance) })

	measure(64, timing, func(int) {
		first := random.Uint32N(accounts)
		from, to := keyAt(first), keyAt((first+1+random.Uint32N(accounts-1))%accounts)

		move := func(transaction concurrency.STM) error {
			transaction.Put(from, strconv.Itoa(must(strconv.Atoi(transaction.Get(from)))-1))
			transaction.Put(to, strconv.Itoa(must(strconv.Atoi(transaction.Get(to)))+1))

			return nil
		}

		must(concurrency.NewSTM(leaderOf(clients), move, concurrency.WithPrefetch(from, to)))
	})

	for _, client := range clients {
		money := 0

		scan(client, func(pair *mvccpb.KeyValue) { money += must(strconv.Atoi(string(pair.Value))) })

		if money != int(accounts)*openingBalance {
			log.Fatalf("the accounts hold %d, not %d", money, int(accounts)*openingBalance)
		}
	}
}

func locks(clients []*etcd.Client, timing timing) {
	var mutexes [8]*concurrency.Mutex
	var holders atomic.Int32

	// A session can wait for a given lock only once, so each worker has its own.
	for index := range mutexes {
		mutexes[index] = concurrency.NewMutex(must(concurrency.NewSession(leaderOf(clients))), prefix)
	}

	measure(len(mutexes), timing, func(worker int) {
		if err := mutexes[worker].Lock(background); err != nil || holders.Add(1) != 1 {
			log.Fatalf("the lock was not granted to one alone: %v", err)
		}

		holders.Add(-1)

		if err := mutexes[worker].Unlock(background); err != nil {
			log.Fatal(err)
		}
	})
}

func failover(clients []*etcd.Client, timing timing) {
	var written atomic.Uint32

	measure(16, timing, func(int) {
		index := written.Add(1) - 1

		for !tryPut(clients[0], index) {
			time.Sleep(time.Millisecond)
		}
	})

	checkPuts(clients[0], written.Load())
}

func tryPut(client *etcd.Client, index uint32) bool {
	limited, cancel := context.WithTimeout(background, retryAfter)
	defer cancel()

	_, err := client.Put(limited, keyAt(index), valueAt(index))

	return err == nil
}

func fill(client *etcd.Client, count uint32, value func(index uint32) string) {
	const writers = 100

	var group sync.WaitGroup

	for first := range uint32(writers) {
		group.Go(func() {
			for index := first; index < count; index += writers {
				must(client.Put(background, keyAt(index), value(index)))
			}
		})
	}

	group.Wait()
}

func checkPuts(client *etcd.Client, written uint32) {
	var intact uint32

	scan(client, func(pair *mvccpb.KeyValue) {
		index := binary.BigEndian.Uint32(pair.Value)

		if index < written && string(pair.Key) == keyAt(index) && string(pair.Value) == valueAt(index) {
			intact++
		}
	})

	if intact != written {
		log.Fatalf("a member holds %d of %d acknowledged puts", intact, written)
	}
}

func scan(client *etcd.Client, visit func(pair *mvccpb.KeyValue)) {
	end := etcd.WithRange(etcd.GetPrefixRangeEnd(prefix))

	for start, more := prefix, true; more; {
		page := must(client.Get(background, start, end, etcd.WithLimit(10_000)))

		for _, pair := range page.Kvs {
			visit(pair)
			start = string(pair.Key) + "\x00"
		}

		more = page.More
	}
}

// Keys are distinct and scattered, because ascending keys would be unrealistically cheap to store.
func keyAt(index uint32) string {
	return fmt.Sprintf("%s%05x", prefix, index*0x9e3779b1)
}

func valueAt(index uint32) string {
	return string(binary.BigEndian.AppendUint32(nil, index)) + string(filler[4:])
}
