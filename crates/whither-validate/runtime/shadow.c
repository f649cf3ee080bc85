/* What each address belongs to.
 *
 * A class is FOREIGN, a global, a function, or from FIRST_PATH on, the blocks made along one call path. Each granule
 * of 8 bytes has a cell. The whole pages of a block are marked only as pages, and their cells filled in when they
 * are touched, so a huge block is cheap. */

enum { UNFILLED, FOREIGN };
enum { GRANULE = 8, PAGE = 4096, REGION_BITS = 24, REGION = 1 << REGION_BITS };
/* Nothing is mapped below this, so an access there does not complete. */
enum { LOWEST_ADDRESS = PAGE };

typedef union {
    struct {
        /* The class << 7 | the window of the offset. */
        u32 place;
        u32 offset;
        /* The last write: one bit for each byte << 24 | its site, and its call. */
        u32 writer, call;
    };
    /* Other threads change a cell at any time, so each pair is read and written as one word. */
    struct { u64 position, last_write; };
} Cell;
typedef struct { u32 class, offset, has_cells; } Page;
typedef struct { Cell cells[REGION / GRANULE]; Page pages[REGION / PAGE]; } Region;

/* Near offsets are told apart in windows of 64 bytes. Far ones share a window with all that have their highest bit. */
enum { NEAR_OFFSETS = 4096, WINDOW_BITS = 7 };

HOT Cell new_cell(u32 class, u32 offset) {
    u32 window = offset < NEAR_OFFSETS ? offset / 64 : 64 + __builtin_clz(offset);
    return (Cell){.place = class << WINDOW_BITS | window, .offset = offset};
}

/* A fact must come from one such copy: a second look at the cell may show another block or another writer. */
HOT Cell load_cell(const Cell *cell) {
    return (Cell){.position = __atomic_load_n(&cell->position, __ATOMIC_RELAXED),
                  .last_write = __atomic_load_n(&cell->last_write, __ATOMIC_RELAXED)};
}

HOT void store_cell(Cell *cell, Cell contents) {
    __atomic_store_n(&cell->last_write, contents.last_write, __ATOMIC_RELAXED);
    __atomic_store_n(&cell->position, contents.position, __ATOMIC_RELAXED);
}

HOT u32 class_in(Cell cell) { return cell.place >> WINDOW_BITS; }

static Region *regions[1 << (48 - REGION_BITS)];

HOT Region **region_of(u64 address) { return &regions[(address >> REGION_BITS) % COUNT(regions)]; }
HOT Cell *cell_in(Region *region, u64 address) { return &region->cells[address % REGION / GRANULE]; }
HOT Page *page_in(Region *region, u64 address) { return &region->pages[address % REGION / PAGE]; }

COLD Region *new_region(Region **slot) {
    Region *made = reserve(sizeof(Region)), *other = 0;
    if (!made) return give_up(), (Region *)0;
    if (__atomic_compare_exchange_n(slot, &other, made, 0, __ATOMIC_RELEASE, __ATOMIC_ACQUIRE)) return made;
    syscall(SYS_munmap, made, sizeof(Region));
    return other;
}

HOT Region *need_region(u64 address) {
    Region **slot = region_of(address);
    return LIKELY(*slot) ? *slot : new_region(slot);
}

/* The cell of any number, which need not be an address in use. */
HOT Cell peek(u64 address) {
    Region *region = *region_of(address);
    if (!region || address >> 48) return new_cell(FOREIGN, 0);
    Cell cell = load_cell(cell_in(region, address));
    if (cell.place) return cell;
    Page *page = page_in(region, address);
    u32 class = __atomic_load_n(&page->class, __ATOMIC_RELAXED);
    return class ? new_cell(class, page->offset + address % PAGE / GRANULE * GRANULE) : new_cell(FOREIGN, 0);
}

/* The cell of an address that is being accessed. */
HOT Cell *filled_cell(u64 address) {
    Region *region = address < LOWEST_ADDRESS || address >> 48 ? 0 : need_region(address);
    if (!region) return 0;
    Cell *cell = cell_in(region, address);
    if (!cell->place) store_cell(cell, peek(address)), page_in(region, address)->has_cells = 1;
    return cell;
}

/* Gives a block its class, or with UNFILLED, ends its life. */
static void mark(u64 start, u64 size, u32 class) {
    if (start % GRANULE) return;
    u64 end = start + (size < UINT32_MAX ? size : UINT32_MAX);
    for (u64 at = start, next; at < end; at = next) {
        next = (at | (PAGE - 1)) + 1;
        Region *region = class ? need_region(at) : *region_of(at);
        if (!region) continue;
        Page *page = page_in(region, at);
        Cell *cell = cell_in(region, at);
        if (at % PAGE == 0 && next <= end) {
            if (page->has_cells)
                for (u32 n = 0; n < PAGE / GRANULE; n++) store_cell(&cell[n], (Cell){.place = UNFILLED});
            *page = (Page){class, at - start};
            continue;
        }
        /* A local may lie in a larger block, as on a stack that the program has allocated. */
        page->has_cells = 1;
        u64 stop = next < end ? next : end;
        for (; at < stop; at += GRANULE) store_cell(cell++, new_cell(class, class ? at - start : 0));
    }
}

/* The functions, by address. Several may have one address, as `index` and `strchr` do. */
static struct { u64 address; u32 class; } functions[FUNCTIONS];

HOT u32 function_slot(u64 address) {
    u32 slot = (scatter(address) >> 32) % FUNCTIONS;
    while (functions[slot].address && functions[slot].address != address) slot = (slot + 1) % FUNCTIONS;
    return slot;
}

HOT u32 class_of_function(u64 address) {
    u32 class = functions[function_slot(address)].class;
    return class ? class : FOREIGN;
}

PROBE void __whither_function(u32 class, u64 address) {
    if (!address) return;
    u32 slot = function_slot(address);
    if (!functions[slot].address) functions[slot].address = address, functions[slot].class = class;
    if (functions[slot].class != class) note_classes(SAME_FUNCTION, functions[slot].class, class, 1);
}
