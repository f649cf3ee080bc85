/* Accesses and calls.
 *
 * Every access is looked up, and one that shows no new class, offset or writer costs a few loads. Comparing it with
 * its neighbours and crediting it to the calls under way cost far more, so those are done for samples: a site's
 * first executions, those that show something new, and then one in thousands. */

enum { FIRST_SAMPLES = 16, NOVEL_SAMPLES = 48, CREDITED_SAMPLES = 96, SAMPLE_PERIOD = 4093 };
enum { CREDITED_CALLS = 6, FOLLOWERS = 24, WANTED = -1 };
/* What an access does, beside one bit for each of its first 8 bytes. */
enum { ALL_BYTES = 0xff, WRITES = 1 << 8, READS_POINTER = 1 << 9 };

HOT int knows_place(u32 site, u32 place, u32 offset) {
    u64 key = (u64)site << 32 | place;
    Known *slot = SLOT(known_places, key);
    return LIKELY(slot->key == key) && LIKELY(slot->bits >> offset % 64 & 1);
}

/* Returns whether no run has seen this site touch this class near this offset. */
static int note_place(u32 site, Cell cell, u32 offset) {
    u64 key = (u64)site << 32 | cell.place, bit = 1ul << offset % 64, before;
    if (offset < NEAR_OFFSETS) {
        before = note(NEAR, site, class_in(cell), offset / 64, bit);
    } else {
        /* This record, of no class, only remembers which samples have been taken. */
        before = note(FAR, site, UNFILLED, cell.place, bit);
        if (!(before & bit)) note(FAR, site, class_in(cell), offset, 1);
    }
    *SLOT(known_places, key) = (Known){key, before | bit};
    return !before;
}

COLD void note_edge(Known *slot, u64 key, u64 bit) { *slot = (Known){key, note_classes(EDGE, key >> 32, key, bit) | bit}; }

HOT void watch_edge(Cell from, u64 pointer) {
    if (class_in(from) == FOREIGN || pointer < LOWEST_ADDRESS) return;
    u32 to = class_in(peek(pointer)), word = from.offset / GRANULE;
    u64 key = (u64)class_in(from) << 32 | (to == FOREIGN ? class_of_function(pointer) : to);
    u64 bit = 1ul << (word < 63 ? word : 63);
    Known *slot = SLOT(known_edges, key);
    if (!LIKELY(slot->key == key && slot->bits & bit)) note_edge(slot, key, bit);
}

static void compare_with_neighbours(Frame *frame, u32 site, u64 address) {
    for (u32 first = site - NEIGHBOURS; first != site + NEIGHBOURS; first += 64) {
        u64 equal = 0, different = 0;
        Visit *visits = frame->visits + (int)first;
        for (u32 n = 0; n < 64; n++)
            if (visits[n].call == frame->call) *(visits[n].address == address ? &equal : &different) |= 1ul << n;
        if (equal) note(EQUAL, site, first, 0, equal);
        if (different) note(DIFFERENT, site, first, 0, different);
    }
}

/* A call is not credited with touching its own locals, nor with what a library or a signal runs. */
static void credit_calls(Frame *frame, u64 address, u32 class, u32 offset, int writes) {
    u32 local = thread->local_count;
    for (u32 depth = 0; depth < CREDITED_CALLS && frame->entered_by; depth++, frame--) {
        for (; local > frame->first_local; local--)
            if (address - thread->locals[local - 1].start < thread->locals[local - 1].size) return;
        note(writes ? CALL_WROTE : CALL_READ, frame->entered_by, class, offset / 64, 1ul << offset % 64);
    }
}

static void sample(Frame *frame, u32 site, u64 address, u32 class, u32 offset, int writes, int novel) {
    Visit *visit = &frame->visits[site];
    u32 *samples = &shared->roots[site].samples, taken = *samples;
    /* A new process does not start by sampling what earlier ones have. */
    int due = visit->until_sample < WANTED || (visit->until_sample < 0 && (visit->call || taken < FIRST_SAMPLES));
    if (visit->until_sample < 0) visit->until_sample = taken < FIRST_SAMPLES ? 0 : SAMPLE_PERIOD, visit->writers = 0;
    if (!due && !(novel && taken < NOVEL_SAMPLES)) return;
    compare_with_neighbours(frame, site, address);
    if (taken >= CREDITED_SAMPLES) return;
    *samples = taken + 1;
    credit_calls(frame, address, class, offset, writes);
    /* What follows a rare access may have used up its samples. */
    for (u32 n = 1; n <= FOLLOWERS && !taken; n++) visit[n].until_sample = WANTED;
}

HOT void record_visit(Frame *frame, u32 site, u64 address, Cell *cell, u32 how) {
    frame->visits[site].address = address, frame->visits[site].call = frame->call;
    Cell written = {.writer = how << 24 << address % GRANULE | site, .call = frame->call};
    if (how & WRITES) __atomic_store_n(&cell->last_write, written.last_write, __ATOMIC_RELAXED);
}

/* In place of the call of a cell's last write. */
static const u32 OVERWRITTEN = -1;

COLD void watch_slowly(Frame *frame, u32 site, u64 address, u32 how) {
    Cell *cell = filled_cell(address);
    if (!cell) return;
    Cell found = load_cell(cell);
    /* Another thread has just freed the block. */
    if (!found.place) return;
    Visit *visit = &frame->visits[site];
    u32 class = class_in(found), offset = found.offset + address % GRANULE;
    u32 writer = found.writer % (1 << 24), same_call = found.call == frame->call;
    /* Bit 1: within one call. Bit 2: nothing has been copied or filled over what the writer wrote. */
    u32 seen = 1 << same_call | (found.call != OVERWRITTEN) << 2;
    int novel = !knows_place(site, found.place, offset) && note_place(site, found, offset);
    /* It is not known when an object in foreign memory ends and another takes its place. */
    if (found.writer & how << 24 << address % GRANULE && class != FOREIGN && is_fresh(key_of(OVERLAP, site, 8 * writer + seen)))
        novel |= !(note(OVERLAP, site, writer, 0, seen) & 1 << same_call);
    /* A pointer that no probe saw written came from an initialiser, a copy or a library. */
    if (how & READS_POINTER && class != FOREIGN && address % GRANULE == 0) watch_edge(found, *(u64 *)address);
    if (novel || visit->until_sample < 0) sample(frame, site, address, class, offset, how & WRITES, novel);
    visit->writers |= 1ul << writer % 64;
    record_visit(frame, site, address, cell, how);
}

HOT void watch(Frame *frame, u32 site, u64 address, u32 bytes, u32 does) {
    if (!LIKELY(frame->visits)) return;
    Visit *visit = &frame->visits[site];
    if (LIKELY(--visit->until_sample >= 0)) {
        Region *region = *region_of(address);
        Cell *cell = cell_in(region, address);
        if (LIKELY(region) && knows_place(site, cell->place, cell->offset | address % GRANULE) &&
            LIKELY(visit->writers >> cell->writer % 64 & 1))
            return record_visit(frame, site, address, cell, does & WRITES ? bytes | WRITES : 0);
    }
    watch_slowly(frame, site, address, bytes | does);
}

PROBE void __whither_read(Frame *frame, u32 site, u64 address, u32 bytes) { watch(frame, site, address, bytes, 0); }
PROBE void __whither_write(Frame *frame, u32 site, u64 address, u32 bytes) { watch(frame, site, address, bytes, WRITES); }
PROBE void __whither_read_pointer(Frame *frame, u32 site, u64 address) { watch(frame, site, address, ALL_BYTES, READS_POINTER); }

PROBE void __whither_write_pointer(Frame *frame, u32 site, u64 address, u64 pointer) {
    if (frame->visits) watch_edge(peek(address), pointer);
    watch(frame, site, address, ALL_BYTES, WRITES);
}

PROBE void __whither_range(Frame *frame, u32 site, u64 start, u64 length, u32 writes) {
    if (!length || !frame->visits || start < LOWEST_ADDRESS) return;
    (writes ? __whither_write : __whither_read)(frame, site, start, 1);
    for (u64 address = start; writes && address < start + length; address = (address | (GRANULE - 1)) + 1) {
        Region *region = *region_of(address);
        if (region && cell_in(region, address)->writer) cell_in(region, address)->call = OVERWRITTEN;
    }
    Cell last = peek(start + length - 1);
    u32 offset = last.offset + (start + length - 1) % GRANULE;
    if (!knows_place(site + 1, last.place, offset)) note_place(site + 1, last, offset);
}

PROBE void __whither_indirect(Frame *frame) {
    if (frame->visits && frame->callee >= LOWEST_ADDRESS && is_fresh(scatter(frame->callee) ^ frame->site))
        note(CALLED, frame->site, class_of_function(frame->callee), 0, 1);
}

PROBE void __whither_compare(u32 site, u64 a, u64 b) {
    /* Null overlaps nothing, itself included. */
    if (a || b) note(COMPARED, site, 0, 0, a == b ? 2 : 1);
}
