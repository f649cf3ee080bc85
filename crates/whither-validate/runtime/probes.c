/* Accesses and calls.
 *
 * Every access is looked up: its class, its offset, and who wrote its bytes last. One that shows nothing new costs
 * a few loads. Comparing it with its neighbours and crediting it to the calls under way cost far more, so those
 * are done for samples: a site's first executions, those that show something new, and then one in thousands. */

enum { NEAR_OFFSETS = 4096, FIRST_SAMPLES = 16, NOVEL_SAMPLES = 48, CREDITED_SAMPLES = 96, SAMPLE_PERIOD = 4093 };
enum { CREDITED_CALLS = 6, FOLLOWERS = 24, WANTED = -1 };

/* Far offsets are told apart only by their highest bit and a few low ones. */
HOT u32 window_of(u32 offset) { return LIKELY(offset < NEAR_OFFSETS) ? offset / 64 : 64 + __builtin_clz(offset); }
HOT u64 bit_of(u32 offset) { return 1ul << (LIKELY(offset < NEAR_OFFSETS) ? offset % 64 : (offset ^ offset >> 3) % 16); }
HOT u64 place_key(u32 site, u32 class, u32 offset) { return (u64)site << 40 | (u64)class << 8 | window_of(offset); }

HOT int knows_place(u32 site, u32 class, u32 offset) {
    u64 key = place_key(site, class, offset);
    Known *slot = SLOT(known_places, key);
    return slot->key == key && slot->bits & bit_of(offset);
}

/* Returns whether no run has seen this site touch this class near this offset. */
static int note_place(u32 site, u32 class, u32 offset) {
    u64 key = place_key(site, class, offset), bit = bit_of(offset), before;
    if (offset < NEAR_OFFSETS) {
        before = note(NEAR, site, class, offset / 64, bit);
    } else {
        /* This record, of no class, only remembers which samples have been taken. */
        before = note(FAR, site, UNFILLED, class ^ window_of(offset) << 25, bit);
        if (!(before & bit)) note(FAR, site, class, offset, 1);
    }
    *SLOT(known_places, key) = (Known){key, before | bit};
    return !before;
}

HOT u64 overlap_key(Frame *frame, u32 site, u64 writer) {
    return key_of(OVERLAP, site, (u32)writer >> 8 << 1 | (writer >> 32 == frame->call));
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
    if (visit->until_sample < 0) visit->until_sample = taken < FIRST_SAMPLES ? 0 : SAMPLE_PERIOD;
    if (!due && !(novel && taken < NOVEL_SAMPLES)) return;
    compare_with_neighbours(frame, site, address);
    if (taken >= CREDITED_SAMPLES) return;
    *samples = taken + 1;
    credit_calls(frame, address, class, offset, writes);
    /* What follows a rare access may have used up its samples. */
    for (u32 n = 1; n <= FOLLOWERS && !taken; n++) visit[n].until_sample = WANTED;
}

HOT void record_visit(Frame *frame, u32 site, u64 address, Cell *cell, u32 bytes, int writes) {
    frame->visits[site].address = address, frame->visits[site].call = frame->call;
    if (writes) cell->writer = (u64)frame->call << 32 | site << 8 | bytes;
}

COLD void access_slowly(Frame *frame, u32 site, u64 address, u32 bytes, int writes) {
    Cell *cell = filled_cell(address);
    if (!cell) return;
    u32 class = cell->class, offset = cell->offset + address % GRANULE;
    u64 writer = cell->writer, key = overlap_key(frame, site, writer);
    int novel = !knows_place(site, class, offset) && note_place(site, class, offset);
    /* It is not known when an object in foreign memory ends and another takes its place. */
    if (writer & bytes && is_fresh(key) && class != FOREIGN) {
        u64 bit = 1 << (key & 1);
        novel |= !(note(OVERLAP, site, (u32)writer >> 8, 0, bit) & bit);
    }
    if (novel || frame->visits[site].until_sample < 0) sample(frame, site, address, class, offset, writes, novel);
    record_visit(frame, site, address, cell, bytes, writes);
}

HOT void watch(Frame *frame, u32 site, u64 address, u32 bytes, int writes) {
    if (!LIKELY(frame->visits)) return;
    Region *region = *region_of(address);
    bytes = (bytes << address % GRANULE) & 0xff;
    if (LIKELY(--frame->visits[site].until_sample >= 0 && region)) {
        Cell *cell = cell_in(region, address);
        u64 key = overlap_key(frame, site, cell->writer);
        if (LIKELY(knows_place(site, cell->class, cell->offset + address % GRANULE) &&
                   (!(cell->writer & bytes) || *SLOT(known_keys, key) == key)))
            return record_visit(frame, site, address, cell, bytes, writes);
    }
    access_slowly(frame, site, address, bytes, writes);
}

COLD void note_edge(Known *slot, u64 key, u64 bit) { *slot = (Known){key, note_classes(EDGE, key >> 32, key, bit) | bit}; }

HOT void watch_edge(Cell from, u64 pointer) {
    if (from.class == FOREIGN || pointer < LOWEST_ADDRESS) return;
    u32 to = peek(pointer).class, word = from.offset / GRANULE;
    u64 key = (u64)from.class << 32 | (to == FOREIGN ? class_of_function(pointer) : to), bit = 1ul << (word < 63 ? word : 63);
    Known *slot = SLOT(known_edges, key);
    if (!LIKELY(slot->key == key && slot->bits & bit)) note_edge(slot, key, bit);
}

PROBE __attribute__((noinline)) void __whither_read(Frame *frame, u32 site, u64 address, u32 bytes) { watch(frame, site, address, bytes, 0); }
PROBE __attribute__((noinline)) void __whither_write(Frame *frame, u32 site, u64 address, u32 bytes) { watch(frame, site, address, bytes, 1); }

PROBE void __whither_write_pointer(Frame *frame, u32 site, u64 address, u64 pointer) {
    watch_edge(peek(address), pointer);
    __whither_write(frame, site, address, 0xff);
}

/* A pointer that no probe saw written came from an initialiser, a copy or a library. */
PROBE void __whither_read_pointer(Frame *frame, u32 site, u64 address) {
    Cell cell = peek(address);
    if (!cell.writer && cell.class != FOREIGN && address % GRANULE == 0) watch_edge(cell, *(u64 *)address);
    __whither_read(frame, site, address, 0xff);
}

PROBE void __whither_range(Frame *frame, u32 site, u64 start, u64 length, u32 writes) {
    if (!length || !frame->visits || start < LOWEST_ADDRESS) return;
    (writes ? __whither_write : __whither_read)(frame, site, start, 1);
    Cell last = peek(start + length - 1);
    u32 offset = last.offset + (start + length - 1) % GRANULE;
    if (!knows_place(site + 1, last.class, offset)) note_place(site + 1, last.class, offset);
}

PROBE void __whither_indirect(Frame *frame) {
    if (frame->visits && frame->callee >= LOWEST_ADDRESS && is_fresh(scatter(frame->callee) ^ frame->site))
        note(CALLED, frame->site, class_of_function(frame->callee), 0, 1);
}

PROBE void __whither_compare(u32 site, u64 a, u64 b) {
    /* Null overlaps nothing, itself included. */
    if (a || b) note(COMPARED, site, 0, 0, a == b ? 2 : 1);
}
