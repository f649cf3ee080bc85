#include <cstdio>

struct Task;
struct Queue {
    Task *current = nullptr;
    void finish();
};
struct Task {
    virtual ~Task() {}
    virtual void run(Queue &queue) = 0;
    int runs = 0;
};
void Queue::finish() {
    delete current;
    current = nullptr;
}
struct Once : Task {
    void run(Queue &queue) override {
#ifdef FAULTY
        queue.finish();
        runs++;
#else
        runs++;
        queue.finish();
#endif
    }
};

int main() {
    Queue queue;
    queue.current = new Once;
    queue.current->run(queue);
}
