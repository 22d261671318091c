package live

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/packet/capture"
)

var (
	forth = &capture.Interface{LinkType: capture.LinkRaw, Name: "a>b"}
	back  = &capture.Interface{LinkType: capture.LinkRaw, Name: "b>a"}
)

// second returns a time so many seconds into a capture.
func second(n int) time.Time { return time.Unix(1_700_000_000+int64(n), 0) }

func packetAt(iface *capture.Interface, seconds int, data string) capture.Packet {
	return capture.Packet{Interface: iface, Time: second(seconds), Data: []byte(data), Length: len(data)}
}

// readCapture returns a file's packets, and the time at which it says that it was stopped.
func readCapture(t *testing.T, file []byte) (packets []capture.Packet, stopped time.Time) {
	t.Helper()
	reader, err := capture.NewReader(bytes.NewReader(file))
	harness.Must(t, err)
	for {
		var packet capture.Packet
		err := reader.Next(&packet)
		if err == io.EOF {
			return packets, reader.Stopped()
		}
		harness.Must(t, err)
		packet.Data = bytes.Clone(packet.Data)
		packets = append(packets, packet)
	}
}

// wantPackets checks that a file has these packets, each given as "INTERFACE DATA".
func wantPackets(t *testing.T, file *bytes.Buffer, want ...string) {
	t.Helper()
	packets, _ := readCapture(t, file.Bytes())
	var got []string
	for _, packet := range packets {
		got = append(got, fmt.Sprintf("%s %s", packet.Interface.Name, packet.Data))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the file has %q, want %q", got, want)
	}
}

func startMerger(t *testing.T) (*merger, *bytes.Buffer) {
	file := new(bytes.Buffer)
	m, err := newMerger(file)
	harness.Must(t, err)
	return m, file
}

func TestMergerKeepsLaterPacketsBack(t *testing.T) {
	m, file := startMerger(t)
	m.add(packetAt(back, 2, "reply"))
	m.add(packetAt(back, 4, "second reply"))
	m.add(packetAt(forth, 1, "request"))
	m.writeUpTo(second(2))
	wantPackets(t, file, "a>b request", "b>a reply")

	m.add(packetAt(forth, 3, "second request"))
	m.writeUpTo(second(4))
	wantPackets(t, file, "a>b request", "b>a reply", "a>b second request", "b>a second reply")
	if m.outOfOrder != 0 || m.pendingBytes != 0 {
		t.Errorf("%d packets count as out of order, and %d bytes as pending", m.outOfOrder, m.pendingBytes)
	}
}

func TestMergerKeepsTheOrderOfEqualTimes(t *testing.T) {
	m, file := startMerger(t)
	random := rand.New(rand.NewPCG(1, 0))
	var bySecond [3][]string
	for i := range 200 {
		seconds := random.IntN(len(bySecond))
		m.add(packetAt(forth, seconds, strconv.Itoa(i)))
		bySecond[seconds] = append(bySecond[seconds], fmt.Sprint("a>b ", i))
	}
	m.finish(forth, second(9))
	wantPackets(t, file, slices.Concat(bySecond[:]...)...)
}

func TestMergerSavesAndCountsLatePackets(t *testing.T) {
	m, file := startMerger(t)
	m.add(packetAt(forth, 5, "first"))
	m.writeUpTo(second(5))
	m.add(packetAt(back, 3, "late"))
	m.add(packetAt(back, 4, "late too"))
	m.add(packetAt(back, 5, "in time"))
	m.finish(forth, second(6))
	wantPackets(t, file, "a>b first", "b>a late", "b>a late too", "b>a in time")
	if m.outOfOrder != 2 {
		t.Errorf("%d packets count as out of order, want 2", m.outOfOrder)
	}
}

// Packets seem to be from the future if the clock has been set back.
func TestMergerFinishesWithPacketsFromTheFuture(t *testing.T) {
	m, file := startMerger(t)
	m.add(packetAt(forth, 60, "future"))
	m.finish(forth, second(1))
	wantPackets(t, file, "a>b future")
	if _, stopped := readCapture(t, file.Bytes()); !stopped.Equal(second(60)) {
		t.Errorf("the capture stops at %v, and not with its last packet", stopped)
	}
}

func TestMergerBoundsItsMemory(t *testing.T) {
	m, err := newMerger(io.Discard)
	harness.Must(t, err)
	data := make([]byte, 1<<16)
	for range 2*maxPendingBytes/len(data) + 10 {
		m.add(capture.Packet{Interface: forth, Time: second(60), Data: data, Length: len(data)})
	}
	m.writeUpTo(second(1))
	if !m.isFull() || m.pendingBytes != 2*maxPendingBytes {
		t.Errorf("%d bytes are pending, want %d", m.pendingBytes, 2*maxPendingBytes)
	}
}

var errDiskFull = errors.New("disk full")

// A failingFile refuses one write, which is counted from 1.
type failingFile struct{ failAt, writes int }

func (f *failingFile) Write(data []byte) (int, error) {
	f.writes++
	if f.writes == f.failAt {
		return 0, errDiskFull
	}
	return len(data), nil
}

func TestMergerWritesNothingAfterAnError(t *testing.T) {
	if _, err := newMerger(&failingFile{failAt: 1}); !errors.Is(err, errDiskFull) {
		t.Errorf("writing the header: got %v", err)
	}

	file := &failingFile{failAt: 2}
	m, err := newMerger(file)
	harness.Must(t, err)
	for seconds := range 3 {
		m.add(packetAt(forth, seconds, "packet"))
		m.writeUpTo(second(seconds))
	}
	m.finish(forth, second(9))
	if !errors.Is(m.err, errDiskFull) || file.writes != 2 || len(m.pending) != 0 {
		t.Errorf("got %v after %d writes, with %d packets pending", m.err, file.writes, len(m.pending))
	}
}
