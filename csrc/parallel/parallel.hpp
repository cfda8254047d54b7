// The one parallel loop. Threads live only for the call, so it is safe after fork and from
// several callers at once.
#pragma once

#include <cstddef>
#include <functional>

namespace pyepi {

// Called on the caller's thread about 20 times a second with the number of items finished.
// It cancels the loop by throwing.
using Poll = std::function<void(std::size_t done)>;

// Handles one item.
using Task = std::function<void(std::size_t item)>;

// Runs items [0, count) on up to `workers` threads, the caller's among them. Each thread calls
// `make_task` once, so a task can own its workspace. The first exception stops the loop and is
// rethrown here.
void parallel_for(std::size_t count, int workers, const std::function<Task()>& make_task,
                  const Poll& poll);

}  // namespace pyepi
