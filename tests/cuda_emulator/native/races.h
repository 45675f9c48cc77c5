// Finds races. Two threads that touch one cell, at least one of them writing, race under some
// schedule unless a barrier that both took part in lies between. No barrier spans blocks.
#pragma once

#include <unordered_map>

#include "device.h"

class Races {
  public:
    struct Touch {
        u64 block;
        u32 thread, barriers, warp_barriers;  // how many of each it had passed
        bool happened;
    };

    void clear() { cells.clear(); }

    // Shared memory is new in each block.
    void forget(u64 start, u64 size) {
        for (u64 address = start; address < start + size && !cells.empty(); ++address)
            cells.erase(address);
    }

    // Notes an access. Returns an earlier one that it races with, if there is any.
    const Touch* rival(u64 address, u64 size, Access access, const Touch& now) {
        for (u64 at = address; at < address + size; at += 4) {
            Cell& cell = cells[at];
            for (int other : {READ, WRITE, ATOMIC})
                for (const Touch& earlier : cell.touches[other])
                    if ((other != access || access == WRITE) && unordered(earlier, now))
                        return &earlier;
            // The last, and the last before it that nothing orders with it, stand for them all.
            Touch(&kept)[2] = cell.touches[access];
            if (unordered(kept[0], now) && !(kept[1].happened && kept[1].block != now.block))
                kept[1] = kept[0];
            kept[0] = now;
        }
        return nullptr;
    }

  private:
    struct Cell {
        Touch touches[3][2];
    };
    std::unordered_map<u64, Cell> cells;

    static bool unordered(const Touch& a, const Touch& b) {
        if (!a.happened || a.block != b.block) return a.happened;
        if (a.thread == b.thread || a.barriers != b.barriers) return false;
        return a.thread / 32 != b.thread / 32 || a.warp_barriers == b.warp_barriers;
    }
};
