// Threads that help with passes over a matrix, and linger so that the next pass finds them ready.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

namespace gpulp {

class Crew {
  public:
    // Calls work(part) for each part, here and on `helpers` more threads. Parts go to whoever is
    // free, so a helper that wakes late, or shares its core with BLAS, holds nobody up.
    void run(int parts, int helpers, std::function<void(int)> work) const {
        const auto job = std::make_shared<Job>();
        job->work = std::move(work), job->parts = parts;
        {
            const std::lock_guard<std::mutex> guard(room->lock);
            room->calls.insert(room->calls.end(), helpers, job);
            for (room->wanted += helpers; room->present < room->wanted; ++room->present)
                std::thread(help, room).detach();
        }
        room->called.notify_all();
        job->work_off();
        while (job->done < parts) std::this_thread::yield();
        const std::lock_guard<std::mutex> guard(room->lock);
        room->wanted -= helpers;
    }

  private:
    struct Job {
        std::function<void(int)> work;
        int parts;
        std::atomic<int> next{0}, done{0};

        void work_off() {
            for (int part; (part = next++) < parts; ++done) work(part);
        }
    };

    struct Room {
        std::mutex lock;
        std::condition_variable called;
        std::deque<std::shared_ptr<Job>> calls;
        int present = 0, wanted = 0;
    };

    static void help(std::shared_ptr<Room> room) {
        constexpr std::chrono::milliseconds linger{250};
        std::unique_lock<std::mutex> guard(room->lock);
        while (room->called.wait_for(guard, linger, [&] { return !room->calls.empty(); })) {
            const auto job = room->calls.front();
            room->calls.pop_front();
            guard.unlock();
            job->work_off();
            guard.lock();
        }
        --room->present;
    }

    const std::shared_ptr<Room> room = std::make_shared<Room>();
};

}  // namespace gpulp
